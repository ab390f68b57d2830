"""What a contender has to do. An adapter imports its library when it is made, and only in a worker."""

import importlib
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from bench.data.rows import Metric, Vectors
from bench.measuring.curve import EFFORTS

# Where a peer has the setting.
EF_CONSTRUCTION = 200


@dataclass(frozen=True)
class Job:
    adapter: str
    settings: dict[str, int]
    metric: Metric
    dimensions: int
    directory: str
    """Holds the index, and nothing else."""
    threads: int
    memory: int
    """The bytes that a search may use, or 0 for any."""
    files: dict[str, str]
    """The .npy files of "base", "queries", "truth" and "spare" queries, and of the ids that were "found"."""
    until: float = 1
    efforts: list[int] = field(default_factory=list)
    """In place of the adapter's own."""


class Adapter(ABC):
    module: str

    def __init__(self, job: Job) -> None:
        self.job = job
        self.directory = Path(job.directory)
        self.library: Any = importlib.import_module(self.module)
        self.index: Any = None
        self.parts: dict[str, float] = {}
        """The seconds of parts of the build."""

    def warm_up(self, rows: Vectors) -> None:  # noqa: B027 - few need it
        """Is not timed."""

    @abstractmethod
    def build(self, rows: Vectors) -> None: ...

    @abstractmethod
    def save(self) -> None:
        """Is not timed. An index that lives on disk has been written by build()."""

    def normalised(self, vectors: Vectors) -> Vectors:
        """For a library without the cosine, whose other metrics then give the same order."""
        return (
            vectors / np.linalg.norm(vectors, axis=1, keepdims=True)
            if self.job.metric == "cosine"
            else vectors
        )


class Index(Adapter):
    efforts: Sequence[int] = EFFORTS

    @abstractmethod
    def load(self) -> None: ...

    @abstractmethod
    def search(self, queries: Vectors, effort: int) -> Any:
        """K ids for each query, as a matrix or as lists that may be shorter."""


class GraphBuilder(Adapter):
    """build() leaves each row's nearest others in `index`."""

    def save(self) -> None:
        np.save(self.job.files["found"], self.index)
