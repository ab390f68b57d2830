"""A k-NN graph in memory, and the forms that other libraries take."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nnmdb._load import optional
from nnmdb.errors import InvalidArgumentError


def _both_ways(rows: Any, columns: Any, values: Any, size: int) -> tuple[Any, Any, Any]:
    """Each pair once in each direction and with one value, by row and then by value."""
    _, first = np.unique(np.minimum(rows, columns) * size + np.maximum(rows, columns), return_index=True)
    rows, columns, values = rows[first], columns[first], values[first]
    apart = rows != columns
    values[apart & (values == 0)] = np.finfo(np.float32).tiny
    rows, columns = np.concatenate((rows, columns[apart])), np.concatenate((columns, rows[apart]))
    values = np.concatenate((values, values[apart]))
    order = np.lexsort((values, rows))
    return rows[order], columns[order], values[order]


@dataclass(frozen=True, eq=False)
class Graph:
    """Row i has the id `ids[i]`. Its neighbours are the rows `indices[i]`, nearest first and without itself.

    A database's ids ascend, and its lists are full. Lists from nnmdb.knn may be padded with -1 and infinity.
    """

    ids: NDArray[Any]
    indices: NDArray[np.int64]
    distances: NDArray[np.float32]

    def __len__(self) -> int:
        return len(self.ids)

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        """The edges: `source`, `target` and `distance`."""
        from nnmdb._arrow import output  # noqa: PLC0415

        edges = output.edges_of(self.ids, self.indices, self.distances)
        return output.stream_of_edges(edges, output.id_kind_of(self.ids), requested_schema)

    @property
    def neighbors(self) -> NDArray[Any]:
        """The ids of each row's neighbours."""
        return np.where(self.indices < 0, -1, self.ids[self.indices])

    def to_csr(self, *, include_self: bool = False, symmetric: bool = False) -> Any:
        """A scipy.sparse.csr_matrix of the distances, each row nearest first. A distance of 0 is stored.

        scikit-learn's estimators take it as a precomputed graph with `include_self`. With `symmetric`,
        each row also has those that list it, as HDBSCAN needs. That takes a 0 for no link, so copies are then
        the least positive float32 apart.
        """
        indices, distances = self._with_self() if include_self else (self.indices, self.distances)
        present = indices >= 0
        rows, columns, values = np.nonzero(present)[0], indices[present], distances[present]
        if symmetric:
            rows, columns, values = _both_ways(rows, columns, values, len(self))
        starts = np.searchsorted(rows, np.arange(len(self) + 1))
        matrix = optional("scipy.sparse", "scipy").csr_matrix
        return matrix((values, columns, starts), shape=(len(self), len(self)))

    def to_umap(self) -> tuple[NDArray[np.int32], NDArray[np.float32], None]:
        """What umap.UMAP takes as `precomputed_knn`, for the vectors in the order of `ids`.

        UMAP counts a row as its own first neighbour, so a graph of k serves an n_neighbors of up to k + 1.
        """
        indices, distances = self._with_self()
        return indices.astype(np.int32), distances, None

    def _with_self(self) -> tuple[NDArray[np.int64], NDArray[np.float32]]:
        if self.distances.min(initial=0) < 0:
            raise InvalidArgumentError(
                "some distances are negative, as under dot, so a row is not nearest to itself"
            )
        own = np.arange(len(self))[:, None]
        return np.hstack((own, self.indices)), np.hstack((np.zeros(own.shape, np.float32), self.distances))
