"""Vectors numbered from 0, which need not fit in memory."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal, Protocol

import numpy as np
from numpy.typing import NDArray

Vectors = NDArray[np.float32]
Ids = NDArray[np.int64]
Distances = NDArray[np.float64]
Metric = Literal["l2", "cosine"]

CHUNK_ROWS = 8192


class Rows(Protocol):
    def chunks(self) -> Iterator[Vectors]:
        """Every row in order, CHUNK_ROWS at a time."""

    def take(self, ids: Ids) -> Vectors:
        """The rows with these ids, in the order asked for."""


@dataclass(frozen=True)
class ArrayRows:
    vectors: Vectors

    def chunks(self) -> Iterator[Vectors]:
        for first in range(0, len(self.vectors), CHUNK_ROWS):
            yield self.vectors[first : first + CHUNK_ROWS]

    def take(self, ids: Ids) -> Vectors:
        return self.vectors[ids]
