"""Who is measured, and with which settings."""

import dataclasses
from dataclasses import dataclass
from typing import Literal

Field = Literal["memory", "disk", "graph"]


@dataclass(frozen=True)
class Contender:
    name: str
    field: Field
    adapter: str
    """MODULE.CLASS within this package."""
    requirement: str = ""
    """From PyPI. Without one, scripts/bench has installed it."""
    settings: dict[str, int] = dataclasses.field(default_factory=dict)
    environment: tuple[tuple[str, str], ...] = ()

    @property
    def label(self) -> str:
        return ", ".join([self.name, *(f"{name} {value}" for name, value in self.settings.items())])


FAISS = "faiss-cpu==1.16.1"
RABITQ = "rabitqlib==0.9.0"
LANCE = "lancedb==0.42.1"
ZVEC = "zvec==0.8.0"

NNMDB = Contender("nnmdb", "memory", "ours.Database")
NNMDB_AVX2 = Contender("nnmdb with AVX2", "memory", "ours.Database", environment=(("NNMDB_KERNEL", "avx2"),))
NNMDB_ON_DISK = Contender("nnmdb", "disk", "ours.Database")
NNMDB_GRAPHS = [
    Contender("nnmdb", "graph", "ours.Graph", settings={"k": k}) for k in (16, 20, 26, 32, 48, 64)
]

# The settings that most comparisons use. Build and merge times are compared with these.
HNSWLIB = Contender("hnswlib", "memory", "in_ram.Hnswlib", settings={"M": 16})

PEERS = [
    HNSWLIB,
    Contender("hnswlib", "memory", "in_ram.Hnswlib", settings={"M": 32}),
    Contender("Faiss HNSW", "memory", "in_ram.Faiss", FAISS, {"M": 16}),
    Contender("Faiss HNSW 8-bit", "memory", "in_ram.FaissBytes", FAISS, {"M": 16}),
    Contender("USearch", "memory", "in_ram.USearch", "usearch==2.26.6", {"M": 16}),
    Contender("SymphonyQG", "memory", "in_ram.SymphonyQg", RABITQ, {"degree": 32}),
    Contender("SymphonyQG", "memory", "in_ram.SymphonyQg", RABITQ, {"degree": 64}),
    Contender("LanceDB IVF-PQ", "disk", "on_disk.LancePq", LANCE),
    Contender("LanceDB IVF-RaBitQ", "disk", "on_disk.LanceRq", LANCE),
    Contender("diskannpy", "disk", "on_disk.DiskAnn", "diskannpy==0.7.0", {"degree": 64}),
    Contender("zvec DiskANN", "disk", "on_disk.Zvec", ZVEC, {"degree": 64}),
    Contender("hannoy", "disk", "on_disk.Hannoy", "hannoy==0.1.3", {"M": 16}),
    *(
        Contender("PyNNDescent", "graph", "graphs.PyNnDescent", "pynndescent==0.8.0", {"k": k})
        for k in (20, 30)
    ),
]
