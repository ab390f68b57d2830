"""The process through which the nnmdb program reads and writes Parquet.

It only converts. The program chooses the columns, and judges the rows. tools/formats/streams/converter.h has
the channel between the two.
"""
