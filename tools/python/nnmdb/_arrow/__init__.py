"""Rows from Arrow batches and Parquet files, and results as Arrow. Only this package needs pyarrow."""

from typing import Any

from nnmdb._load import optional

pa: Any = optional("pyarrow", "arrow")
pq: Any = optional("pyarrow.parquet", "arrow")
pc: Any = optional("pyarrow.compute", "arrow")

# A batch of the longest usual vectors then takes a few MiB.
ROWS_AT_ONCE = 1024
