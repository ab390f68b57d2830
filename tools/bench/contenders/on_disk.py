"""Peers that search from disk. Each is told the memory that it may use, where it has a setting for that."""

import importlib
from typing import Any

import numpy as np

from bench.contenders.index import Index
from bench.data.rows import Vectors
from bench.data.truth import K

GIB = 1 << 30
# Each of these steps is slow to measure.
FEWER_EFFORTS = (10, 14, 20, 28, 40, 56, 80, 112, 160, 224, 320)


class OnDisk(Index):
    efforts = FEWER_EFFORTS

    def save(self) -> None:
        pass


class LancePq(OnDisk):
    """The effort is twice the partitions that are probed, and also sets how many hits are scored exactly."""

    module = "lancedb"
    kind = "IVF_PQ"

    def build(self, rows: Vectors) -> None:
        arrow: Any = importlib.import_module("pyarrow")
        vectors = arrow.FixedSizeListArray.from_arrays(rows.ravel(), self.job.dimensions)
        table = self.library.connect(self.directory).create_table(
            "rows", arrow.table({"id": np.arange(len(rows)), "vector": vectors})
        )
        table.create_index(metric=self.job.metric, index_type=self.kind)

    def load(self) -> None:
        session = self.library.Session(
            index_cache_size_bytes=self.job.memory * 3 // 4, metadata_cache_size_bytes=self.job.memory // 4
        )
        self.index = self.library.connect(self.directory, session=session).open_table("rows")

    def search(self, queries: Vectors, effort: int) -> Any:
        return [self._search(query, effort) for query in queries]

    def _search(self, query: Vectors, effort: int) -> Any:
        search = self.index.search(query).distance_type(self.job.metric).limit(K).select(["id", "_distance"])
        return search.nprobes(effort // 2).refine_factor(max(effort // 5, 2)).to_arrow()["id"].to_numpy()


class LanceRq(LancePq):
    kind = "IVF_RQ"


class DiskAnn(OnDisk):
    module = "diskannpy"
    # Reads in flight for one query.
    BEAM_WIDTH = 4

    def build(self, rows: Vectors) -> None:
        self.library.build_disk_index(
            self.normalised(rows),
            "l2",
            str(self.directory),
            complexity=100,
            graph_degree=self.job.settings["degree"],
            search_memory_maximum=self.job.memory / GIB,
            build_memory_maximum=16,
            num_threads=self.job.threads,
        )

    def save(self) -> None:
        # Copies of its input, which a search does not read.
        for name in ("ann_vectors.bin", "ann_mem.index.data"):
            (self.directory / name).unlink(missing_ok=True)

    def load(self) -> None:
        # With room for only one thread it hangs here. A search still uses no more than it is told.
        self.index = self.library.StaticDiskIndex(
            str(self.directory), self.job.threads + 1, num_nodes_to_cache=0, cache_mechanism=0
        )

    def search(self, queries: Vectors, effort: int) -> Any:
        return self.index.batch_search(
            self.normalised(queries), K, effort, self.job.threads, self.BEAM_WIDTH
        ).identifiers


class Zvec(OnDisk):
    module = "zvec"
    ROWS_AT_ONCE = 1000

    def build(self, rows: Vectors) -> None:
        zvec = self.library
        zvec.init(optimize_threads=self.job.threads)
        metric = zvec.MetricType.L2 if self.job.metric == "l2" else zvec.MetricType.COSINE
        kind = zvec.DiskAnnIndexParam(metric, max_degree=self.job.settings["degree"], list_size=100)
        schema = zvec.CollectionSchema(
            "rows", vectors=zvec.VectorSchema("vector", zvec.DataType.VECTOR_FP32, self.job.dimensions, kind)
        )
        collection = zvec.create_and_open(str(self.directory / "rows"), schema)
        for first in range(0, len(rows), self.ROWS_AT_ONCE):
            some = enumerate(rows[first : first + self.ROWS_AT_ONCE], first)
            collection.insert([zvec.Doc(str(number), vectors={"vector": row}) for number, row in some])
        collection.optimize()
        collection.close()

    def load(self) -> None:
        self.library.init(query_threads=self.job.threads)
        self.index = self.library.open(
            str(self.directory / "rows"), self.library.CollectionOption(read_only=True)
        )

    def search(self, queries: Vectors, effort: int) -> Any:
        setting = self.library.DiskAnnQueryParam(effort)
        asked = (self.library.Query("vector", vector=query, param=setting) for query in queries)
        return [[int(hit.id) for hit in self.index.query(query, topk=K)] for query in asked]


class Hannoy(OnDisk):
    module = "hannoy"

    def build(self, rows: Vectors) -> None:
        with self._open().writer(self.job.dimensions, m=self.job.settings["M"], ef=96) as writer:
            writer.add_items(range(len(rows)), rows)

    def load(self) -> None:
        self.index = self._open().reader()

    def search(self, queries: Vectors, effort: int) -> Any:
        return [[hit[0] for hit in hits] for hits in self.index.by_array(queries, K, effort)]

    def _open(self) -> Any:
        metric = self.library.Metric.EUCLIDEAN if self.job.metric == "l2" else self.library.Metric.COSINE
        return self.library.Database(self.directory, metric, env_size=16 * GIB)
