"""nnmdb, through its Python package as the peers are."""

import time
from typing import Any

import numpy as np

from bench.contenders.index import GraphBuilder, Index
from bench.data.rows import Vectors
from bench.data.truth import K


class Database(Index):
    module = "nnmdb"

    def build(self, rows: Vectors) -> None:
        phase, start = "reading", time.perf_counter()

        def note(now: str, _done: int = 0, _total: int = 0) -> None:
            nonlocal phase, start
            self.parts[phase] = self.parts.get(phase, 0) + time.perf_counter() - start
            phase, start = now.partition(",")[0], time.perf_counter()

        job = self.job
        settings = {"dimensions": job.dimensions, "metric": job.metric, "threads": job.threads}
        with self.library.open(self.directory, progress=note, **settings) as db, db.begin_import() as load:
            load.add(np.arange(len(rows)), rows)
        note("")

    def save(self) -> None:
        pass

    def load(self) -> None:
        self.index = self.library.open(
            self.directory, read_only=True, threads=self.job.threads, memory=self.job.memory
        )

    def search(self, queries: Vectors, effort: int) -> Any:
        return self.index.search(queries, K, ef=effort)[0]


class Graph(GraphBuilder):
    module = "nnmdb.knn"

    def build(self, rows: Vectors) -> None:
        dataset = self.library.Dataset(rows, self.job.metric)
        self.index = self.library.nn_descent(
            dataset, self.job.settings["k"], threads=self.job.threads
        ).indices[:, :K]
