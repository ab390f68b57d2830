"""hnswlib, at the settings that most comparisons use."""

import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import hnswlib
import numpy as np

from bench.curve import Point, sweep
from bench.datasets import Dataset
from bench.peers import PeerResult
from bench.protocol import BUILD_THREADS, RECALLS, REPEATS
from bench.truth import K

M = 16
EF_CONSTRUCTION = 200


def measure(dataset: Dataset, scratch: Path) -> PeerResult:
    rows, dimensions = dataset.base.shape
    index = hnswlib.Index(space=dataset.metric, dim=dimensions)
    index.init_index(max_elements=rows, M=M, ef_construction=EF_CONSTRUCTION)
    first_half, second_half = (
        _seconds(partial(index.add_items, half, num_threads=BUILD_THREADS)) for half in dataset.halves()
    )
    search = partial(index.knn_query, dataset.truth.queries, k=K, num_threads=1)

    def recall() -> float:
        return dataset.truth.recall(search()[0].astype(np.int64))

    def point(ef: int) -> Point:
        index.set_ef(ef)
        achieved = recall()  # Also warms the caches.
        fastest = min(_seconds(search) for _ in range(REPEATS))
        return Point(ef, achieved, {"qps": len(dataset.truth.queries) / fastest})

    default_recall = recall()
    with tempfile.NamedTemporaryFile(dir=scratch) as file:
        index.save_index(file.name)
        size = Path(file.name).stat().st_size
    return PeerResult(first_half + second_half, second_half, size, default_recall, sweep(point, max(RECALLS)))


def _seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start
