"""Reproduces "On the Merge of k-NN Graph", and writes docs/paper.md."""
