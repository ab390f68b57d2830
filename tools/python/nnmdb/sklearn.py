"""A stand-in for sklearn.neighbors.KNeighborsTransformer. Needs nnmdb[sklearn]."""

import io
import numbers
import os
import pathlib
import shutil
import tempfile
import weakref
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

import nnmdb
from nnmdb import _archive
from nnmdb._load import optional

optional("sklearn", "sklearn")

from scipy.sparse import csr_matrix  # noqa: E402
from scipy.spatial.distance import cdist  # noqa: E402
from sklearn.base import BaseEstimator, ClassNamePrefixFeaturesOutMixin, TransformerMixin  # noqa: E402
from sklearn.utils.validation import check_is_fitted, validate_data  # noqa: E402

_METRICS = {
    "euclidean": "l2",
    "l2": "l2",
    "sqeuclidean": "l2",
    "manhattan": "l1",
    "cityblock": "l1",
    "l1": "l1",
    "cosine": "cosine",
    "hamming": "hamming",
    "jaccard": "jaccard",
    "chi2": "chi2",
}
_LEAST_GRAPH_K, _MOST_GRAPH_K = 32, 256
# float32 holds every integer up to this.
_EXACT_INTEGERS = 2**24
# Neighbours are in doubt where rounding could change their distance by more than this share.
_ROUNDING_SHARE = 1e-4


class _Store:
    """A database in a temporary directory, which goes with the last reference. A pickle holds its files."""

    def __init__(self, settings: dict[str, Any], archive: bytes | None = None) -> None:
        self._settings = settings
        self._directory = pathlib.Path(tempfile.mkdtemp(prefix="nnmdb-"))
        weakref.finalize(self, _remove, self._directory, os.getpid())
        if archive is not None:
            _archive.unpack(io.BytesIO(archive), self._directory / "rows", "the pickle")
        self._open()

    def __reduce__(self) -> tuple[Any, ...]:
        archive = io.BytesIO()
        _archive.pack(self._directory / "rows", archive)
        return _Store, (self._settings, archive.getvalue())

    @property
    def database(self) -> nnmdb.Database:
        if self._process != os.getpid():
            self._open()
        return self._database

    def _open(self) -> None:
        self._process = os.getpid()
        self._database = nnmdb.open(self._directory / "rows", background_compaction=False, **self._settings)


def _remove(directory: pathlib.Path, owner: int) -> None:
    if os.getpid() == owner:
        shutil.rmtree(directory, ignore_errors=True)


class KNeighborsTransformer(ClassNamePrefixFeaturesOutMixin, TransformerMixin, BaseEstimator):  # type: ignore[misc]
    """Transforms X into a sparse graph of its approximate nearest neighbours among the fitted rows.

    The rows are kept as float32 in a database under $TMPDIR. fit_transform() reads that database's stored
    graph. Under l1 and l2, integers that float32 cannot hold are also kept as they are, for exact distances.

    A zero row is refused under cosine, and more than 65,536 columns under any metric but jaccard.

    Args:
        n_neighbors: As in scikit-learn, a sample is its own neighbour, so "distance" mode stores one more.
        mode: "distance" or "connectivity".
        metric: "minkowski" with `p` of 1 or 2, "euclidean", "sqeuclidean", "manhattan", "cosine", "hamming"
            on 0 and 1, "jaccard" or "chi2".
        p: For "minkowski".
        n_jobs: The threads. None and -1 take every core.
        recall: The share of the true nearest rows that a search aims for.
        memory: The budget, as in nnmdb.open().
        algorithm, leaf_size, metric_params: Accepted for code that passes them. The first two have no effect,
            and the last must be empty.
    """

    n_samples_fit_: int
    effective_metric_: str
    _store: _Store
    _centre: NDArray[Any] | None
    _exact: NDArray[np.float64] | None = None

    def __init__(
        self,
        *,
        mode: str = "distance",
        n_neighbors: int = 5,
        metric: str = "minkowski",
        p: float = 2,
        n_jobs: int | None = None,
        recall: float = 0.99,
        memory: int | str | None = None,
        algorithm: str = "auto",
        leaf_size: int = 30,
        metric_params: dict[str, Any] | None = None,
    ) -> None:
        self.mode = mode
        self.n_neighbors = n_neighbors
        self.metric = metric
        self.p = p
        self.n_jobs = n_jobs
        self.recall = recall
        self.memory = memory
        self.algorithm = algorithm
        self.leaf_size = leaf_size
        self.metric_params = metric_params

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags

    def fit(self, X: Any, y: object = None) -> Self:
        """Stores the rows of X, and builds their graph."""
        metric = {1: "manhattan", 2: "euclidean"}.get(self.p) if self.metric == "minkowski" else self.metric  # type: ignore[call-overload]
        if metric not in _METRICS or self.metric_params:
            raise ValueError(
                f"metric must be minkowski with p of 1 or 2, or one of {sorted(_METRICS)}, "
                "without metric_params"
            )
        if not isinstance(self.n_neighbors, numbers.Integral) or self.n_neighbors < 1:
            raise ValueError(f"n_neighbors must be at least 1, not {self.n_neighbors!r}")
        _check_mode(self.mode)
        self.effective_metric_ = metric
        self.effective_metric_params_: dict[str, Any] = {}
        rows = self._checked(X, reset=True)
        self.n_samples_fit_ = self._n_features_out = rows.shape[0]
        self._store = _Store(
            {
                "dimensions": None if metric == "jaccard" else rows.shape[1],
                "metric": _METRICS[metric],
                "graph_k": min(max(self.n_neighbors, _LEAST_GRAPH_K), _MOST_GRAPH_K),
                "memory": self.memory,
                "threads": max(self.n_jobs or 0, 0),
            }
        )
        with self._store.database.begin_import() as load:
            load.add(range(rows.shape[0]), rows)
        return self

    def transform(self, X: Any) -> Any:
        """A CSR matrix with a row for each row of X, and a column for each fitted one."""
        check_is_fitted(self)
        return self.kneighbors_graph(X, self._stored_neighbors(), self.mode)

    def fit_transform(self, X: Any, y: object = None, **_: Any) -> Any:
        """As fit(X).transform(X), but from the stored graph and so without a search."""
        self.fit(X)
        distances, indices = self.kneighbors(n_neighbors=self._stored_neighbors() - 1)
        own = np.arange(len(indices))[:, None]
        return self._matrix(np.hstack((np.zeros(own.shape), distances)), np.hstack((own, indices)), self.mode)

    def kneighbors(self, X: Any = None, n_neighbors: int | None = None, return_distance: bool = True) -> Any:
        """The distances and indices of each row's neighbours. Without X, of each fitted row's others."""
        check_is_fitted(self)
        k = self.n_neighbors if n_neighbors is None else n_neighbors
        if k + (X is None) > self.n_samples_fit_:
            raise ValueError(
                f"Expected n_neighbors <= n_samples_fit, but n_neighbors = {k + (X is None)}, "
                f"n_samples_fit = {self.n_samples_fit_}"
            )
        queries: Any = self._exact if X is None else self._checked(X, reset=False)
        if X is None:
            graph = self._store.database.graph(k)
            indices, found = graph.indices, graph.distances
        else:
            indices, found = self._store.database.search(queries, k, recall=self.recall)
        distances = found.astype(np.float64)
        if self._exact is not None and k > 0:
            self._correct(self._exact, queries, distances, indices, are_fitted=X is None)
        if self.effective_metric_ == "sqeuclidean":
            distances **= 2
        if self.effective_metric_ == "hamming":
            distances /= self.n_features_in_
        return (distances, indices) if return_distance else indices

    def kneighbors_graph(
        self, X: Any = None, n_neighbors: int | None = None, mode: str = "connectivity"
    ) -> Any:
        """kneighbors() as a CSR matrix."""
        _check_mode(mode)
        distances, indices = self.kneighbors(X, n_neighbors)
        return self._matrix(distances, indices, mode)

    def _stored_neighbors(self) -> int:
        return self.n_neighbors + (self.mode == "distance")

    def _checked(self, X: Any, reset: bool) -> Any:
        rows = validate_data(self, X, accept_sparse="csr", dtype="numeric", reset=reset)
        if self.effective_metric_ == "jaccard":
            return csr_matrix(rows)
        if reset:
            self._centre = self._exact = None
        if _METRICS[self.effective_metric_] not in {"l1", "l2"}:
            return rows
        is_large = (
            reset and rows.dtype.kind in "iu" and max(-int(rows.min()), int(rows.max())) > _EXACT_INTEGERS
        )
        if is_large and not isinstance(rows, np.ndarray):
            rows = rows.toarray()
        # float32 would lose the differences between values that are far from 0.
        if is_large:
            self._centre = np.median(rows, axis=0).round()
        elif reset and isinstance(rows, np.ndarray) and rows.dtype.kind == "f" and rows.dtype.itemsize > 4:
            self._centre = rows.mean(axis=0)
        if self._centre is not None:
            rows = np.asarray(rows - self._centre)
        if is_large and np.abs(rows).max() > _EXACT_INTEGERS:
            self._exact = rows
        return rows

    def _correct(
        self,
        rows: NDArray[Any],
        queries: NDArray[Any],
        distances: NDArray[Any],
        indices: NDArray[Any],
        are_fitted: bool,
    ) -> None:
        """Ranks by the unrounded rows: those found, or all where rounding may have hidden a nearer one."""
        order, metric = (1, "cityblock") if _METRICS[self.effective_metric_] == "l1" else (2, "euclidean")
        rounding = np.linalg.norm(queries, order, axis=1) / _EXACT_INTEGERS
        for at, query in enumerate(queries):
            is_sure = rounding[at] <= _ROUNDING_SHARE * distances[at, -1]
            candidates = indices[at] if is_sure else np.arange(len(rows))
            exact = cdist([query], rows[candidates] if is_sure else rows, metric)[0]
            if are_fitted:
                exact[candidates == at] = np.inf
            nearest = np.argpartition(exact, indices.shape[1] - 1)[: indices.shape[1]]
            nearest = nearest[np.lexsort((candidates[nearest], exact[nearest]))]
            distances[at], indices[at] = exact[nearest], candidates[nearest]

    def _matrix(self, distances: NDArray[Any], indices: NDArray[Any], mode: str) -> Any:
        rows, k = indices.shape
        values = distances.ravel() if mode == "distance" else np.ones(indices.size)
        return csr_matrix(
            (values, indices.ravel(), np.arange(rows + 1) * k), shape=(rows, self.n_samples_fit_)
        )


def _check_mode(mode: str) -> None:
    if mode not in {"distance", "connectivity"}:
        raise ValueError(f"mode must be distance or connectivity, not {mode!r}")
