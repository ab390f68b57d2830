"""A k-NN graph in memory, and the forms that other libraries take."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nnmdb._load import optional
from nnmdb.errors import InvalidArgumentError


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

    def to_csr(self, *, include_self: bool = False) -> Any:
        """A scipy.sparse.csr_matrix of the distances, each row nearest first. A distance of 0 is stored.

        scikit-learn's estimators take it as a precomputed graph with `include_self`.
        """
        indices, distances = self._with_self() if include_self else (self.indices, self.distances)
        present = indices >= 0
        starts = np.concatenate(([0], np.cumsum(present.sum(axis=1))))
        matrix = optional("scipy.sparse", "scipy").csr_matrix
        return matrix((distances[present], indices[present], starts), shape=(len(self), len(self)))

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
