"""Peers whose index lies in memory."""

import time
from typing import Any

import numpy as np

from bench.contenders.index import EF_CONSTRUCTION, Index
from bench.data.rows import Vectors
from bench.data.truth import K


class InRam(Index):
    @property
    def file(self) -> str:
        return str(self.directory / "index")


class Hnswlib(InRam):
    module = "hnswlib"

    def build(self, rows: Vectors) -> None:
        self.index = self.library.Index(self.job.metric, self.job.dimensions)
        self.index.init_index(len(rows), M=self.job.settings["M"], ef_construction=EF_CONSTRUCTION)
        for name, half in (("first half", rows[: len(rows) // 2]), ("second half", rows[len(rows) // 2 :])):
            start = time.perf_counter()
            self.index.add_items(half, num_threads=self.job.threads)
            self.parts[name] = time.perf_counter() - start

    def save(self) -> None:
        self.index.save_index(self.file)

    def load(self) -> None:
        self.index = self.library.Index(self.job.metric, self.job.dimensions)
        self.index.load_index(self.file)

    def search(self, queries: Vectors, effort: int) -> Any:
        self.index.set_ef(effort)
        return self.index.knn_query(queries, K, num_threads=self.job.threads)[0]


class Faiss(InRam):
    module = "faiss"
    storage = "Flat"

    def build(self, rows: Vectors) -> None:
        self.library.omp_set_num_threads(self.job.threads)
        self.index = self.library.index_factory(
            self.job.dimensions, f"HNSW{self.job.settings['M']},{self.storage}"
        )
        self.index.hnsw.efConstruction = EF_CONSTRUCTION
        rows = self.normalised(rows)
        self.index.train(rows)
        self.index.add(rows)

    def save(self) -> None:
        self.library.write_index(self.index, self.file)

    def load(self) -> None:
        self.library.omp_set_num_threads(self.job.threads)
        self.index = self.library.read_index(self.file)

    def search(self, queries: Vectors, effort: int) -> Any:
        self.index.hnsw.efSearch = effort
        return self.index.search(self.normalised(queries), K)[1]


class FaissBytes(Faiss):
    storage = "SQ8"


class USearch(InRam):
    module = "usearch.index"

    def build(self, rows: Vectors) -> None:
        self.index = self.library.Index(
            ndim=self.job.dimensions,
            metric="l2sq" if self.job.metric == "l2" else "cos",
            dtype="f32",
            connectivity=self.job.settings["M"],
            expansion_add=EF_CONSTRUCTION,
        )
        self.index.add(np.arange(len(rows)), rows, threads=self.job.threads)

    def save(self) -> None:
        self.index.save(self.file)

    def load(self) -> None:
        self.index = self.library.Index.restore(self.file)

    def search(self, queries: Vectors, effort: int) -> Any:
        self.index.expansion_search = effort
        return self.index.search(queries, K, threads=self.job.threads).keys.reshape(len(queries), -1)


class SymphonyQg(InRam):
    module = "rabitqlib"

    def build(self, rows: Vectors) -> None:
        self.index = self.library.SymqgIndex(
            self.job.dimensions,
            max_degree=self.job.settings["degree"],
            ef_construction=EF_CONSTRUCTION,
            metric=self.job.metric,
            seed=1,
        )
        self.index.add(rows, num_threads=self.job.threads)

    def save(self) -> None:
        self.index.save(self.file)

    def load(self) -> None:
        self.index = self.library.SymqgIndex.load(self.file)

    def search(self, queries: Vectors, effort: int) -> Any:
        return self.index.search(queries, K, effort, num_threads=self.job.threads)[0]
