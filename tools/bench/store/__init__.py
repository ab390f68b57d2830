"""nnmdb as the only store of an application, against SQLite."""
