"""Questions about all rows: duplicates, clusters, outliers, wrong labels and joins."""

from nnmdb.analysis.answers import Answer, NearestDistances
from nnmdb.analysis.calls import Analyses

__all__ = ["Analyses", "Answer", "NearestDistances"]
