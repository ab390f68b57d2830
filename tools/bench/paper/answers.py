"""Recall under any metric, from the distance of a few queries to every row."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

from bench.data.rows import Ids, Vectors

# Of this many values, so that a block and its temporaries stay in the cache.
BLOCK_VALUES = 1 << 16
TERMS: dict[str, Callable[[Vectors, Vectors], Vectors]] = {
    "l1": lambda a, b: np.abs(a - b),
    "chi2": lambda a, b: np.square(a - b) / (a + b + np.float32(1e-30)),
}


@dataclass(frozen=True)
class Answers:
    distances: Vectors
    """A line for each query, and a column for each row. Only their order matters."""

    def without(self, own_ids: Ids) -> "Answers":
        """For queries that are these rows, and not their own neighbours."""
        distances = self.distances.copy()
        distances[np.arange(len(own_ids)), own_ids] = np.inf
        return Answers(distances)

    def recall(self, found: Ids) -> float:
        """Recall at the width of `found`. A tie with the true last counts; repeats and -1 earn nothing."""
        k = found.shape[1]
        correct = 0
        for line, ids in zip(self.distances, found, strict=True):
            correct += int((line[np.unique(ids[ids >= 0])] <= np.partition(line, k - 1)[k - 1]).sum())
        return correct / found.size


def of_vectors(metric: str, queries: Vectors, rows: Vectors) -> Answers:
    if metric in ("l2", "hamming"):  # Between vectors of 0 and 1, hamming is the square of l2.
        wide, wide_queries = rows.astype(np.float64), queries.astype(np.float64)
        squares = wide_queries @ (-2 * wide.T)
        squares += np.square(wide).sum(axis=1)
        squares += np.square(wide_queries).sum(axis=1, keepdims=True)
        return Answers(squares.astype(np.float32))

    distances = np.empty((len(queries), len(rows)), np.float32)
    step = max(BLOCK_VALUES // rows.shape[1], 1)

    def fill(first: int) -> None:
        block = rows[first : first + step]
        for line, query in zip(distances, queries, strict=True):
            line[first : first + step] = np.einsum("ij->i", TERMS[metric](block, query))

    with ThreadPoolExecutor(2) as pool:
        list(pool.map(fill, range(0, len(rows), step)))
    return Answers(distances)


def of_sets(queries: Sequence[Ids], rows: Sequence[Ids]) -> Answers:
    """Under jaccard. No set is empty or has a repeat."""
    sizes = np.array([len(row) for row in rows])
    members = np.concatenate(rows)
    order = np.argsort(members)
    members, owners = members[order], np.repeat(np.arange(len(rows)), sizes)[order]
    distances = np.empty((len(queries), len(rows)), np.float32)
    for line, query in zip(distances, queries, strict=True):
        spans = zip(members.searchsorted(query), members.searchsorted(query, "right"), strict=True)
        shared = np.bincount(
            np.concatenate([owners[first:last] for first, last in spans]), minlength=len(rows)
        )
        line[:] = 1 - shared / (sizes + len(query) - shared)
    return Answers(distances)
