"""Generated sets too large to keep: overlapping clusters of low intrinsic dimension."""

import io
from collections.abc import Iterator

import numpy as np

from bench.data.rows import CHUNK_ROWS, Ids, Vectors

CLUSTERS = 100
# Each cluster spreads over a random subspace of this many dimensions, as real descriptors and embeddings do.
LEAST_RANK, MOST_RANK = 16, 24
# Lengths as shares of a cluster's radius. Centres lie about 0.7 radii apart, so clusters overlap.
CENTRE_LENGTH = 0.5
NOISE_LENGTH = 0.1

_SHAPE_STREAM, _ROW_STREAM, _QUERY_STREAM = range(3)


class ClusteredRows:
    """Each chunk has a seed of its own, so any row can be made again without the rows before it.

    With `lopsided`, one cluster has half of the rows. With `by_cluster`, the rows come one cluster after
    another, and otherwise in random order.
    """

    def __init__(
        self, count: int, dimensions: int, *, lopsided: bool = False, by_cluster: bool = False
    ) -> None:
        self.count = count
        self.dimensions = dimensions
        self._by_cluster = by_cluster
        random = np.random.default_rng([_SHAPE_STREAM, dimensions])
        self._shares = random.dirichlet(np.full(CLUSTERS, 4.0))
        if lopsided:
            self._shares[0] = self._shares[1:].sum()
            self._shares /= self._shares.sum()
        self._centres = self._directions(random, CLUSTERS, CENTRE_LENGTH)
        ranks = random.integers(LEAST_RANK, MOST_RANK, CLUSTERS, endpoint=True).tolist()
        self._bases = [self._directions(random, rank, rank**-0.5) for rank in ranks]

    @property
    def raw_bytes(self) -> int:
        return self.count * self.dimensions * np.float32().itemsize

    def chunks(self, start: int = 0) -> Iterator[Vectors]:
        """`start` is a multiple of CHUNK_ROWS."""
        for first in range(start, self.count, CHUNK_ROWS):
            yield self._draw(_ROW_STREAM, first // CHUNK_ROWS, CHUNK_ROWS)[: self.count - first]

    def take(self, ids: Ids) -> Vectors:
        vectors = np.empty((len(ids), self.dimensions), np.float32)
        for chunk in np.unique(ids // CHUNK_ROWS).tolist():
            wanted = ids // CHUNK_ROWS == chunk
            vectors[wanted] = self._draw(_ROW_STREAM, chunk, CHUNK_ROWS)[ids[wanted] % CHUNK_ROWS]
        return vectors

    def queries(self, count: int) -> Vectors:
        """Drawn like the rows, but none of them."""
        return self._draw(_QUERY_STREAM, 0, count)

    def npy_stream(self, start: int = 0) -> Iterator[bytes]:
        header = io.BytesIO()
        layout = {"descr": "<f4", "fortran_order": False, "shape": (self.count - start, self.dimensions)}
        np.lib.format.write_array_header_1_0(header, layout)
        yield header.getvalue()
        for chunk in self.chunks(start):
            yield chunk.tobytes()

    def _directions(self, random: np.random.Generator, count: int, length: float) -> Vectors:
        return random.normal(0, length / self.dimensions**0.5, (count, self.dimensions)).astype(np.float32)

    def _draw(self, stream: int, chunk: int, count: int) -> Vectors:
        random = np.random.default_rng([stream, self.dimensions, chunk])
        # Uniform noise, from raw bytes: Gaussian noise would cost several times all the rest.
        noise = np.frombuffer(random.bytes(count * self.dimensions), np.int8).reshape(count, self.dimensions)
        vectors: Vectors = noise * np.float32(NOISE_LENGTH / 128 * (3 / self.dimensions) ** 0.5)
        in_order = self._by_cluster and stream == _ROW_STREAM
        if in_order:
            ends = (np.cumsum(self._shares) * self.count - chunk * CHUNK_ROWS).clip(0, count).astype(int)[:-1]
        else:
            ends = np.cumsum(random.multinomial(count, self._shares))[:-1]
        for members, centre, basis in zip(np.split(vectors, ends), self._centres, self._bases, strict=True):
            weights = random.standard_normal((len(members), len(basis)), np.float32)
            # Not by BLAS, whose threads would compete with the import that is being timed.
            members[:] += np.einsum("ij,jk->ik", weights, basis) + centre
        return vectors if in_order else vectors[random.permutation(count)]
