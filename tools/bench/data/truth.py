"""Exact nearest rows and recall against them, computed without any program under test."""

from dataclasses import dataclass, replace

import numpy as np

from bench.data.rows import Distances, Ids, Metric, Rows, Vectors

K = 10
QUERY_BLOCK = 512
# Allows for the rounding of float64 sums when two distances are compared for a tie.
TIE_TOLERANCE = 1e-12


def exact_distances(left: Vectors, right: Vectors, metric: Metric) -> Distances:
    """The distance from each left row to the right row at the same place, as nnmdb defines it."""
    a, b = left.astype(np.float64), right.astype(np.float64)
    if metric == "l2":
        return np.asarray(np.linalg.norm(a - b, axis=1))
    return np.asarray(1 - (a * b).sum(axis=1) / (np.linalg.norm(a, axis=1) * np.linalg.norm(b, axis=1)))


@dataclass(frozen=True)
class Truth:
    """The K nearest rows of each query, sorted by distance, then id."""

    rows: Rows
    metric: Metric
    queries: Vectors
    ids: Ids
    distances: Distances
    own_ids: Ids | None = None
    """Set when the queries are themselves rows, which are not their own neighbours."""
    has_ties: bool = True
    """Without, recall() need not fetch the rows that were found in error."""

    def head(self, count: int) -> "Truth":
        own_ids = None if self.own_ids is None else self.own_ids[:count]
        return replace(
            self,
            queries=self.queries[:count],
            ids=self.ids[:count],
            distances=self.distances[:count],
            own_ids=own_ids,
        )

    def recall(self, found: Ids) -> float:
        """The share of correct ids: those no farther than the true K-th. Repeats and -1 earn nothing."""
        if found.shape != self.ids.shape:
            raise ValueError(f"results of shape {found.shape}, but the truth has {self.ids.shape}")
        found = np.sort(found, axis=1)
        valid = found >= 0
        valid[:, 1:] &= found[:, 1:] != found[:, :-1]
        if self.own_ids is not None:
            valid &= found != self.own_ids[:, None]
        listed = (found[:, :, None] == self.ids[:, None, :]).any(axis=2)
        query, place = np.nonzero(valid & ~listed & self.has_ties)
        distances = exact_distances(self.queries[query], self.rows.take(found[query, place]), self.metric)
        tied = distances <= self.distances[query, -1] * (1 + TIE_TOLERANCE)
        return float((valid & listed).sum() + tied.sum()) / found.size


def search_truth(rows: Rows, metric: Metric, queries: Vectors) -> Truth:
    return Truth(rows, metric, queries, *_nearest(rows, metric, queries, K))


def graph_truth(rows: Rows, metric: Metric, own_ids: Ids) -> Truth:
    """The true k-NN lists of the rows with these ids."""
    queries = rows.take(own_ids)
    return Truth(rows, metric, queries, *_others(*_nearest(rows, metric, queries, K + 1), own_ids), own_ids)


def generated_truths(rows: Rows, metric: Metric, queries: Vectors, own_ids: Ids) -> tuple[Truth, Truth]:
    """search_truth() and graph_truth() in one pass, for random rows that are dear to make again."""
    own, count = rows.take(own_ids), len(queries)
    ids, distances = _nearest(rows, metric, np.concatenate([queries, own]), K + 1)
    return (
        Truth(rows, metric, queries, ids[:count, :K], distances[:count, :K], has_ties=False),
        Truth(rows, metric, own, *_others(ids[count:], distances[count:], own_ids), own_ids, has_ties=False),
    )


def sample_ids(row_count: int, size: int) -> Ids:
    """The same ascending sample on every run."""
    return np.sort(np.random.default_rng(0).choice(row_count, min(size, row_count), replace=False))


def _others(ids: Ids, distances: Distances, own_ids: Ids) -> tuple[Ids, Distances]:
    others = np.argsort(ids == own_ids[:, None], axis=1, kind="stable")[:, :K]
    return np.take_along_axis(ids, others, 1), np.take_along_axis(distances, others, 1)


def _nearest(rows: Rows, metric: Metric, queries: Vectors, k: int) -> tuple[Ids, Distances]:
    ids = np.full((len(queries), k), -1, np.int64)
    distances = np.full((len(queries), k), np.inf)
    first_id = 0
    for chunk in rows.chunks():
        screen = _Screen(chunk, metric)
        for first in range(0, len(queries), QUERY_BLOCK):
            block = slice(first, first + QUERY_BLOCK)
            query, row = screen.candidates(queries[block], distances[block, -1], k)
            exact = exact_distances(queries[block][query], chunk[row], metric)
            _keep_nearest(ids[block], distances[block], query, row + first_id, exact)
        first_id += len(chunk)
    return ids, distances


class _Screen:
    """Rules out rows by a float32 matrix product, with enough slack that rounding never loses one."""

    def __init__(self, chunk: Vectors, metric: Metric) -> None:
        self._metric = metric
        points, squares = self._embed(chunk)
        self._largest_square = float(squares.max())
        self._right = np.column_stack([-2 * points, squares.astype(np.float32)]).T

    def candidates(self, queries: Vectors, worst: Distances, k: int) -> tuple[Ids, Ids]:
        """Pairs of query and row that may be within `worst`, and among the chunk's k nearest."""
        points, squares = self._embed(queries)
        scores = np.column_stack([points, np.ones(len(points), np.float32)]) @ self._right
        slack = 4 * len(self._right) * float(np.finfo(np.float32).eps) * (squares + self._largest_square)
        bounds = (worst**2 if self._metric == "l2" else 2 * worst) - squares
        if np.isinf(bounds).any() and scores.shape[1] >= k:
            bounds = np.minimum(bounds, np.partition(scores, k - 1, axis=1)[:, k - 1])
        passed = np.flatnonzero(scores <= (bounds + slack).astype(np.float32)[:, None])
        return passed // scores.shape[1], passed % scores.shape[1]

    def _embed(self, vectors: Vectors) -> tuple[Vectors, Distances]:
        """Points whose Euclidean order is the metric's, and their squared lengths."""
        if self._metric == "cosine":
            vectors = vectors / np.linalg.norm(vectors, axis=1, keepdims=True)
        return vectors, np.einsum("ij,ij->i", vectors, vectors, dtype=np.float64)


def _keep_nearest(ids: Ids, distances: Distances, query: Ids, new_ids: Ids, new_distances: Distances) -> None:
    count, k = ids.shape
    all_queries = np.concatenate([np.repeat(np.arange(count), k), query])
    all_ids = np.concatenate([ids.ravel(), new_ids])
    all_distances = np.concatenate([distances.ravel(), new_distances])
    order = np.lexsort((all_ids, all_distances, all_queries))
    kept = order[np.searchsorted(all_queries[order], np.arange(count))[:, None] + np.arange(k)]
    ids[:], distances[:] = all_ids[kept], all_distances[kept]
