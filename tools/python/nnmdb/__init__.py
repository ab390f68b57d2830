"""An embedded vector database for data larger than memory.

    with nnmdb.open("photos.nnmdb", dimensions=768, metric="cosine", memory="256M") as db:
        db.put(ids, vectors, attributes)
        ids, distances = db.search(queries, k=10, where="year >= 2020")
        graph = db.graph(k=15)

nnmdb.knn has the graph algorithms without a database, nnmdb.sklearn a transformer, and nnmdb.dask builds
on many machines.
"""

from nnmdb._load import version as __version__
from nnmdb.analysis import Answer, NearestDistances
from nnmdb.database import Batch, Database, Import, open, restore, salvage
from nnmdb.errors import (
    BudgetError,
    ConflictError,
    CorruptError,
    DatabaseNotFoundError,
    Error,
    IdNotFoundError,
    IncompatibleError,
    InvalidArgumentError,
    NoSpaceError,
    NotADatabaseError,
    StorageError,
    TimedOutError,
)
from nnmdb.graph import Graph
from nnmdb.records import (
    CompactionInfo,
    Explanation,
    FieldInfo,
    Hit,
    Info,
    MergeResult,
    Page,
    Passage,
    Row,
    Salvage,
    SearchStep,
    SegmentInfo,
    Stats,
    TextStep,
)
from nnmdb.results import GraphScan, HitList, RowScan
from nnmdb.view import View

from nnmdb import knn  # isort: skip

__all__ = [
    "Answer",
    "Batch",
    "BudgetError",
    "CompactionInfo",
    "ConflictError",
    "CorruptError",
    "Database",
    "DatabaseNotFoundError",
    "Error",
    "Explanation",
    "FieldInfo",
    "Graph",
    "GraphScan",
    "Hit",
    "HitList",
    "IdNotFoundError",
    "Import",
    "IncompatibleError",
    "Info",
    "InvalidArgumentError",
    "MergeResult",
    "NearestDistances",
    "NoSpaceError",
    "NotADatabaseError",
    "Page",
    "Passage",
    "Row",
    "RowScan",
    "Salvage",
    "SearchStep",
    "SegmentInfo",
    "Stats",
    "StorageError",
    "TextStep",
    "TimedOutError",
    "View",
    "__version__",
    "knn",
    "open",
    "restore",
    "salvage",
]
