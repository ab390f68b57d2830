"""Results that can be iterated, and that pyarrow, pandas, Polars and DuckDB read as an Arrow stream."""

from nnmdb.results.hits import HitList
from nnmdb.results.scans import GraphScan, RowScan

__all__ = ["GraphScan", "HitList", "RowScan"]
