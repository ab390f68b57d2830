"""The conditions that every side of a comparison is measured under."""

BUILD_THREADS = 2
RECALLS = (0.95, 0.99)
DISK_RECALL = 0.95
# A search is timed this often after a warming pass, and the fastest counts.
REPEATS = 3
# Rows whose k-NN lists are compared with the exact ones.
GRAPH_SAMPLE = 2000
