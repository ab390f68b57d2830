"""The nnmdb program, driven through its command line as a user would."""

import json
import logging
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from bench.data.datasets import Dataset
from bench.data.truth import K, Truth
from bench.measuring import process
from bench.measuring.curve import Point, sweep
from bench.measuring.process import CommandError, Run
from bench.measuring.protocol import BUILD_THREADS

MIB = 1 << 20
AMPLE_MIB = 12 * 1024
TIMED_FIGURES = ("qps", "single_recall", "single_qps", "p50_us", "p99_us", "hops")


@dataclass(frozen=True)
class Program:
    executable: Path
    scratch: Path
    memory_mib: int = AMPLE_MIB
    threads: int = BUILD_THREADS
    page_cache: bool = True
    environment: Mapping[str, str] = field(default_factory=dict)

    def starved(self, memory_mib: int) -> "Program":
        """As on a machine that has no memory beyond the budget, not even for a page cache."""
        return replace(self, memory_mib=memory_mib, page_cache=False)

    def run(self, *arguments: str | int | Path, feed: Iterable[bytes] = ()) -> Run:
        """Without the page cache, every argument that is a Path is kept out of it."""
        words = [*map(str, arguments), "--memory", f"{self.memory_mib}M", "--threads", str(self.threads)]
        paths = [argument for argument in arguments if isinstance(argument, Path)]
        run = process.run(
            [str(self.executable), *words],
            uncached=() if self.page_cache else paths,
            environment=self.environment,
            feed=feed,
        )
        logging.debug("%.2f s, %d MiB: nnmdb %s", run.seconds, run.peak_bytes // MIB, " ".join(words))
        return run

    def driver(self, name: str) -> Path:
        """The program that programs/NAME_bench.cpp builds."""
        return self.executable.with_name(f"nnmdb_{name}_bench")

    def drive(self, name: str, *arguments: object) -> list[dict[str, Any]]:
        """Runs a driver, and returns the object on each line of its output."""
        output = process.run([*map(str, (self.driver(name), *arguments))]).stdout
        return [json.loads(line) for line in output.splitlines()]

    def info(self, database: Path) -> dict[str, Any]:
        return dict(json.loads(self.run("info", database, "--format", "json").stdout))

    def has_layouts(self) -> bool:
        return "--layout" in self.run("import", "--help").stdout

    def least_to_write(self, dataset: Dataset) -> int:
        """In MiB, as the program names it when it refuses a budget."""
        try:
            replace(self, memory_mib=1).import_all(self.scratch / "refused.nnmdb", dataset)
        except CommandError as error:
            if least := re.search(r"at least (\d+)M", error.cause):
                return int(least[1])
            raise
        return 1

    def import_all(self, database: Path, dataset: Dataset, *options: str) -> Run:
        logging.info("importing %s with %d MiB", dataset.name, self.memory_mib)
        return self.run("import", database, dataset.base_file, "--metric", dataset.metric, *options)

    def import_halves(self, dataset: Dataset) -> tuple[Path, Path]:
        """Two databases that together hold the rows of import_all(), under the same ids."""
        logging.info("importing the halves of %s", dataset.name)
        databases = self.scratch / "first-half.nnmdb", self.scratch / "second-half.nnmdb"
        file = self.scratch / "half.npy"
        first_id = 0
        for database, half in zip(databases, dataset.halves(), strict=True):
            np.save(file, half)
            self.run("import", database, file, "--metric", dataset.metric, "--first-id", first_id)
            first_id += len(half)
        file.unlink()
        return databases

    def search(self, database: Path, truth: Truth, ef: int = 0) -> Point:
        """One batch in a new process. An `ef` of 0 leaves the effort to the program."""
        queries, found = self.scratch / "queries.npy", self.scratch / "found.npy"
        np.save(queries, truth.queries)
        effort = ("--ef", ef) if ef else ()
        run = self.run("search", database, "--queries", queries, "-k", K, *effort, "--out", found, "--stats")
        stats = json.loads(run.stderr.splitlines()[-1])
        figures = {
            "reads": stats["reads"] / len(truth.queries),
            "reads_per_second": stats["reads"] / stats["seconds"],
            "cold_qps": len(truth.queries) / stats["seconds"],
            "peak_bytes": run.peak_bytes,
        }
        return Point(ef, truth.recall(np.load(found)), figures)

    def recall_curve(self, database: Path, truth: Truth, until: float) -> list[Point]:
        return sweep(lambda ef: self.search(database, truth, ef), until)

    def timed(self, database: Path, truth: Truth, points: list[Point], repeats: int) -> list[Point]:
        """Adds TIMED_FIGURES, for one thread after a warming pass. The recall stays our own."""
        queries, answers = self.scratch / "queries.npy", self.scratch / "truth.npy"
        np.save(queries, truth.queries)
        np.save(answers, truth.ids)
        efforts = ",".join(str(point.ef) for point in points)
        inputs = ("--queries", queries, "--truth", answers, "--sample", 0, "--no-graph")
        run = replace(self, threads=1).run(
            "eval", database, *inputs, "--ef", efforts, "--repeat", repeats, "--format", "json"
        )
        return [
            replace(point, figures=point.figures | {name: result[name] for name in TIMED_FIGURES})
            for point, result in zip(points, json.loads(run.stdout)["results"], strict=True)
        ]

    def graph_recall(self, database: Path, truth: Truth) -> tuple[float, Run]:
        """Writes out the whole graph, and checks the sampled rows' lists."""
        file = self.scratch / "graph.npy"
        run = self.run("graph", database, "-k", K, "--out", file)
        recall = truth.recall(np.load(file)[truth.own_ids])
        file.unlink()
        return recall, run

    def neighbors_recall(self, database: Path, truth: Truth) -> float:
        """As graph_recall(), asking for the sampled rows alone."""
        assert truth.own_ids is not None
        found = np.full_like(truth.ids, -1)
        commands = "; ".join(f"neighbors {own_id} -k {K} --format json" for own_id in truth.own_ids.tolist())
        arrays = re.findall(r"\[.*?\]", self.run(database, "-c", commands).stdout, re.DOTALL)
        for row, hits in zip(found, map(json.loads, arrays), strict=True):
            row[: len(hits)] = [hit["id"] for hit in hits]
        return truth.recall(found)


def database_files(database: Path) -> list[Path]:
    return [file for file in database.rglob("*") if file.is_file()]


def bytes_on_disk(database: Path) -> int:
    return sum(file.stat().st_size for file in database_files(database))
