"""python -m bench.contenders.worker build|search JOB.json: does one step, and leaves its figures in that
file.
"""

import importlib
import json
import os
import sys
import time
from pathlib import Path
from typing import Any

import numpy as np

from bench.contenders import gauges
from bench.contenders.index import Index, Job
from bench.data.rows import Ids, Vectors
from bench.data.truth import K
from bench.measuring.curve import is_stuck
from bench.measuring.protocol import REPEATS

# A short pass is repeated until so much time has gone by, and a long one is not repeated beyond this.
LEAST_SECONDS = 1
MOST_SECONDS = 6
# Queries that are timed one by one, in memory and on disk.
LONE_QUERIES = 1000
LONE_QUERIES_ON_DISK = 200
# Where memory is scarce, mapped pages are checked against it after this many queries.
QUERIES_BETWEEN_CHECKS = 100
# There a slow contender gets only the queries that it can answer in this time, but no fewer than these.
SECONDS_ON_DISK = 30
LEAST_QUERIES = 30


def make(job: Job) -> Any:
    module, name = job.adapter.split(".")
    return getattr(importlib.import_module(f"bench.contenders.{module}"), name)(job)


def build(job: Job) -> dict[str, Any]:
    rows = np.load(job.files["base"])
    adapter = make(job)
    adapter.warm_up(rows)
    peak, start = gauges.PeakMemory(), time.perf_counter()
    adapter.build(rows)
    figures = {"seconds": time.perf_counter() - start, "peak_bytes": peak.bytes(), "parts": adapter.parts}
    adapter.save()
    return figures


class Searcher:
    def __init__(self, job: Job) -> None:
        # Some libraries start threads whatever they are told.
        os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[-job.threads :])
        self.job = job
        self.index: Index = make(job)
        self.peak = gauges.PeakMemory()
        self.most_mapped = gauges.resident("RssFile") + job.memory
        self.index.load()

    def timed(self, queries: Vectors, effort: int, step: int) -> tuple[Ids, list[float]]:
        """Makes a call for each `step` of the queries, and returns the ids and the seconds of each call."""
        found = np.full((len(queries), K), -1, np.int64)
        seconds = []
        for first in range(0, len(queries), step):
            some = queries[first : first + step]
            start = time.perf_counter()
            lists = self.index.search(some, effort)
            seconds.append(time.perf_counter() - start)
            for row, ids in zip(found[first : first + step], lists, strict=True):
                row[: len(ids)] = ids
            if self.job.memory and gauges.resident("RssFile") > self.most_mapped:
                gauges.evict_maps(self.index.directory)
        return found, seconds

    def point(self, queries: Vectors, effort: int) -> tuple[Ids, dict[str, float]]:
        on_disk = self.job.memory > 0
        before = gauges.disk_reads(self.index.directory)
        found, calls = self.timed(queries, effort, QUERIES_BETWEEN_CHECKS if on_disk else len(queries))
        reads, read_bytes = np.subtract(gauges.disk_reads(self.index.directory), before) / len(queries)
        passes = [sum(calls)]
        # On disk, a second pass would find the first one's records in a cache.
        while not on_disk and sum(passes) < (MOST_SECONDS if len(passes) <= REPEATS else LEAST_SECONDS):
            passes.append(sum(self.timed(queries, effort, len(queries))[1]))
        _, lone = self.timed(queries[: LONE_QUERIES_ON_DISK if on_disk else LONE_QUERIES], effort, 1)
        p50, p99 = np.percentile(lone, (50, 99)) * 1e6
        figures = {
            "qps": len(queries) / min(passes),
            "p50_us": p50,
            "p99_us": p99,
            "reads": reads,
            "read_bytes": read_bytes,
        }
        return found, figures | {"peak_bytes": self.peak.bytes()}


def affordable(seconds: list[float]) -> int:
    """How many queries to ask on disk, given the times of a few. The first may include loading."""
    return max(int(SECONDS_ON_DISK / min(seconds)), LEAST_QUERIES)


def search(job: Job) -> dict[str, Any]:
    """Raises the effort until the ids that are found cover `until` of the true ones, or level off."""
    queries, truth = np.load(job.files["queries"]), np.load(job.files["truth"])
    searcher = Searcher(job)
    if job.memory:
        count = affordable(searcher.timed(queries[-3:], searcher.index.efforts[0], 1)[1])
        queries, truth = queries[:count], truth[:count]
    points, found, shares = {}, [], []
    for effort in job.efforts or searcher.index.efforts:
        ids, points[effort] = searcher.point(queries, effort)
        found.append(ids.astype(np.int32))
        shares.append((ids[:, :, None] == truth[:, None, :]).any(axis=1).mean())
        if shares[-1] >= job.until or is_stuck(shares, job.until):
            break
    np.save(job.files["found"], found)
    return {"points": list(points.items())}


if __name__ == "__main__":
    file = Path(sys.argv[2])
    file.write_text(
        json.dumps({"build": build, "search": search}[sys.argv[1]](Job(**json.loads(file.read_text()))))
    )
