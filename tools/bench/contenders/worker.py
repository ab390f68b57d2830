"""python -m bench.contenders.worker STEP JOB.json: does one of STEPS, and leaves its figures in that file."""

import importlib
import json
import os
import sys
import time
from collections.abc import Callable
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
# For a steady rate, the queries that warm the caches stop after this time, and so do those of each effort.
WARMING_SECONDS = 2
STEADY_SECONDS = 1
# Fewer reads a query are those of other processes.
IN_MEMORY_READS = 0.05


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

    def recall_only(self, queries: Vectors, effort: int) -> tuple[Ids, dict[str, float]]:
        return self.timed(queries, effort, QUERIES_BETWEEN_CHECKS)[0], {}

    def rate(self, queries: Vectors, effort: int, seconds: float) -> dict[str, float]:
        """Of one pass, which ends after about so many seconds."""
        before = gauges.disk_reads(self.index.directory)[0]
        asked, spent = 0, 0.0
        while asked < len(queries) and spent < seconds:
            some = queries[asked : asked + min(max(asked, LEAST_QUERIES), QUERIES_BETWEEN_CHECKS)]
            spent += sum(self.timed(some, effort, len(some))[1])
            asked += len(some)
        reads = gauges.disk_reads(self.index.directory)[0] - before
        return {"qps": asked / spent, "reads": reads / asked, "peak_bytes": self.peak.bytes()}


def affordable(seconds: list[float], allowed: float = SECONDS_ON_DISK) -> int:
    """How many queries to ask on disk, given the times of a few. The first may include loading."""
    return max(int(allowed / min(seconds)), LEAST_QUERIES)


def raise_effort(
    searcher: Searcher, measure: Callable[[Vectors, int], tuple[Ids, dict[str, float]]], seconds: float
) -> dict[int, dict[str, float]]:
    """Goes on until the ids that are found cover `until` of the true ones, or level off."""
    job = searcher.job
    queries, truth = np.load(job.files["queries"]), np.load(job.files["truth"])
    if job.memory:
        count = affordable(searcher.timed(queries[-3:], searcher.index.efforts[0], 1)[1], seconds)
        queries, truth = queries[:count], truth[:count]
    points, found, shares = {}, [], []
    for effort in job.efforts or searcher.index.efforts:
        ids, points[effort] = measure(queries, effort)
        found.append(ids.astype(np.int32))
        shares.append((ids[:, :, None] == truth[:, None, :]).any(axis=1).mean())
        if shares[-1] >= job.until or is_stuck(shares, job.until):
            break
    np.save(job.files["found"], found)
    return points


def search(job: Job) -> dict[str, Any]:
    searcher = Searcher(job)
    return {"points": list(raise_effort(searcher, searcher.point, SECONDS_ON_DISK).items())}


def sweep(job: Job) -> dict[str, Any]:
    searcher = Searcher(job)
    return {"points": list(raise_effort(searcher, searcher.recall_only, SECONDS_ON_DISK).items())}


def steady(job: Job) -> dict[str, Any]:
    """Times the sweep's last efforts on new queries, so that a cache holds only what others needed."""
    spare = np.load(job.files["spare"])
    searcher = Searcher(job)
    points = raise_effort(searcher, searcher.recall_only, WARMING_SECONDS)
    # Ties count for the recall that is reported, so that may pass the aim one effort sooner than here.
    last = list(points)[-3:]
    warming, timed = np.array_split(spare, 2)
    searcher.rate(warming, last[-1], WARMING_SECONDS)
    for effort, queries in zip(last, np.array_split(timed, len(last)), strict=True):
        passes = [searcher.rate(queries, effort, STEADY_SECONDS)]
        # What was answered without the disk is short enough for noise, and gains nothing from a cache.
        while passes[0]["reads"] < IN_MEMORY_READS and len(passes) <= REPEATS:
            passes.append(searcher.rate(queries, effort, STEADY_SECONDS / REPEATS))
        points[effort] = max(passes, key=lambda figures: figures["qps"])
    np.save(job.files["found"], np.load(job.files["found"])[-len(last) :])
    return {"points": [(effort, points[effort]) for effort in last]}


STEPS = {"build": build, "search": search, "sweep": sweep, "steady": steady}

if __name__ == "__main__":
    file = Path(sys.argv[2])
    file.write_text(json.dumps(STEPS[sys.argv[1]](Job(**json.loads(file.read_text())))))
