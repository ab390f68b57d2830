"""nnmdb and its peers, each behind one interface and measured by the same code in a process of its own."""
