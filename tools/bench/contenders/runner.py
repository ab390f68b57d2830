"""Installs a contender, and has a worker build and search its index."""

import json
import logging
import os
import shutil
import sys
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from bench.contenders.index import Job
from bench.contenders.roster import Contender
from bench.data.datasets import Dataset
from bench.data.truth import Truth
from bench.measuring import process
from bench.measuring.curve import Point
from bench.measuring.program import MIB, bytes_on_disk
from bench.measuring.protocol import BUILD_THREADS, DISK_RECALL, RECALLS

TOOLS = Path(__file__).resolve().parents[2]
PACKAGES = TOOLS.parent / "build" / "bench" / "packages"
# Enough to read the budget's worth of records many times over.
QUERIES_ON_DISK = 1000
# A build or a sweep that takes longer counts as one that did not run.
MOST_MINUTES = {"build": 60, "search": 20}


@dataclass(frozen=True)
class Result:
    build_seconds: float
    build_peak_bytes: int
    parts: dict[str, float]
    bytes_on_disk: int
    curve: list[Point] = field(default_factory=list)
    graph_recall: float = float("nan")
    from_earlier_run: bool = False


def scarce_memory(dataset: Dataset) -> int:
    """An eighth of the raw vectors, and at least 64 MiB."""
    return max(dataset.base.nbytes // 8, 64 * MIB)


class Runner:
    """For one contender on one data set. The index stays in `directory` until remove()."""

    def __init__(self, contender: Contender, dataset: Dataset, directory: Path) -> None:
        self._contender = contender
        self._on_disk = contender.field == "disk"
        self._truth = dataset.truth.head(QUERIES_ON_DISK) if self._on_disk else dataset.truth
        self._top = directory
        self.directory = directory / "index"
        self.directory.mkdir(parents=True)
        files = {name: str(directory / f"{name}.npy") for name in ("queries", "truth", "found")}
        np.save(files["queries"], self._truth.queries)
        np.save(files["truth"], self._truth.ids)
        self._job = Job(
            contender.adapter,
            contender.settings,
            dataset.metric,
            dataset.base.shape[1],
            str(self.directory),
            BUILD_THREADS,
            scarce_memory(dataset) if self._on_disk else 0,
            files | {"base": str(dataset.base_file)},
            DISK_RECALL if self._on_disk else max(RECALLS),
        )

    def build(self) -> Result:
        logging.info("building %s", self._contender.label)
        built = self._step("build", self._job)
        return Result(built["seconds"], built["peak_bytes"], built["parts"], bytes_on_disk(self.directory))

    def measure(self, lists: Truth) -> Result:
        result = self.build()
        if self._contender.field != "graph":
            return replace(result, curve=self.search())
        return replace(
            result,
            graph_recall=lists.recall(np.load(self._job.files["found"])[lists.own_ids].astype(np.int64)),
        )

    def search(self, threads: int = 1, efforts: list[int] | None = None) -> list[Point]:
        return self._curve("search", replace(self._job, threads=threads, efforts=efforts or []))

    def sweep(self, until: float) -> list[Point]:
        """Only the recall of each effort, which is quick."""
        return self._curve("sweep", replace(self._job, threads=1, until=until))

    def search_steadily(self, memory: int, truth: Truth) -> list[Point]:
        """The points around DISK_RECALL, timed with warm caches on the later queries of `truth`."""
        spare = self._top / "spare.npy"
        np.save(spare, truth.queries[len(self._truth.queries) :])
        files = self._job.files | {"spare": str(spare)}
        return self._curve("steady", replace(self._job, threads=1, memory=memory, files=files))

    def clear(self) -> None:
        shutil.rmtree(self.directory)
        self.directory.mkdir()

    def remove(self) -> None:
        shutil.rmtree(self._top)

    def _curve(self, step: str, job: Job) -> list[Point]:
        points = self._step(step, job)["points"]
        found = np.load(self._job.files["found"]).astype(np.int64)
        return [
            Point(effort, self._truth.head(len(ids)).recall(ids), figures)
            for (effort, figures), ids in zip(points, found, strict=True)
        ]

    def _step(self, step: str, job: Job) -> dict[str, Any]:
        file = self._top / "job.json"
        file.write_text(json.dumps(asdict(job)))
        paths = [*_installed(self._contender.requirement), TOOLS]
        limits = dict.fromkeys(
            ("OMP_NUM_THREADS", "RAYON_NUM_THREADS", "OPENBLAS_NUM_THREADS"), str(job.threads)
        )
        worker = [sys.executable, "-P", "-m", "bench.contenders.worker", step, str(file)]
        process.run(
            worker,
            most_minutes=MOST_MINUTES["build" if step == "build" else "search"],
            uncached=[self.directory] if self._on_disk and step != "build" else [],
            environment={
                "PYTHONPATH": os.pathsep.join(map(str, paths)),
                **limits,
                **dict(self._contender.environment),
            },
        )
        return dict(json.loads(file.read_text()))


def _installed(requirement: str) -> list[Path]:
    """Each peer gets a directory of its own, since they need different versions of NumPy."""
    if not requirement:
        return []
    directory = PACKAGES / requirement.replace("==", "-")
    if not directory.exists():
        logging.info("installing %s", requirement)
        unfinished = directory.with_name(f"{directory.name}-unfinished")
        shutil.rmtree(unfinished, ignore_errors=True)
        install = [sys.executable, "-m", "pip", "install", "--quiet", "--no-compile"]
        process.run([*install, "--target", str(unfinished), requirement])
        unfinished.rename(directory)
    return [directory]
