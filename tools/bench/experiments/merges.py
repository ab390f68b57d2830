"""What merges and compaction cost, as shares of the time to import the same rows."""

import logging
import math
import shutil
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from bench.contenders.index import EF_CONSTRUCTION
from bench.contenders.roster import HNSWLIB
from bench.data.datasets import Dataset
from bench.data.rows import ArrayRows
from bench.data.truth import Truth, graph_truth, sample_ids, search_truth
from bench.experiments.experiment import Experiment
from bench.measuring.curve import Point
from bench.measuring.program import MIB, Program
from bench.measuring.protocol import BUILD_THREADS, GRAPH_SAMPLE
from bench.measuring.report import Figure, table

LAYOUTS = ("fast", "compact")
MEMORIES = ("ample", "eighth")
# Of new rows, for the plot.
SHARES = (0.001, 0.01, 0.05, 0.2, 0.5)
# By share of new rows: the name in the table, and the most that it should take of an import.
TARGETS = {0.5: ("Merge two halves", 0.55), 0.01: ("Merge 1% into 99%", 0.15)}
APART = "Merge two halves that lie apart"
DEAD_SHARE = 0.05
DEAD_TARGET = 0.25
QUERIES = 1000
# Recalls are compared at one effort, since each segment's default aims at the same recall.
EFFORT = 32


@dataclass(frozen=True)
class Choice:
    """What a run covers. The table's rows are always measured."""

    layouts: Sequence[str] = LAYOUTS
    memories: Sequence[str] = MEMORIES
    shares: Sequence[float] = SHARES
    with_hnswlib: bool = True


@dataclass(frozen=True)
class Outcome:
    seconds: float
    graph_recall: float
    search_recall: float


class Rows:
    """A set in random order, so that any stretch is a random part of it. Ids are places in that order."""

    def __init__(self, dataset: Dataset, order: NDArray[np.int64], *, apart: bool = False) -> None:
        """With `apart`, half of the rows and of the queries are mirrored in every other dimension."""
        self.metric = dataset.metric
        self.base = dataset.base[order]
        self.queries = dataset.truth.queries[:QUERIES].copy()
        if apart:
            self.base[self.old(0.5) :, ::2] *= -1
            self.queries[len(self.queries) // 2 :, ::2] *= -1
        self._truths: dict[int, tuple[Truth, Truth]] = {}

    def old(self, share: float) -> int:
        """How many rows come before the last `share` of them."""
        return len(self.base) - max(round(share * len(self.base)), 1)

    def truths(self, count: int) -> tuple[Truth, Truth]:
        """Of the graph and of searches, on the first `count` rows."""
        if count not in self._truths:
            rows = ArrayRows(self.base[:count])
            self._truths[count] = (
                graph_truth(rows, self.metric, sample_ids(count, GRAPH_SAMPLE)),
                search_truth(rows, self.metric, self.queries),
            )
        return self._truths[count]


@dataclass(frozen=True)
class Setting:
    """A layout and a budget. Only the work that is timed runs within the budget."""

    experiment: Experiment
    rows: Rows
    layout: str
    timed: Program

    def load(self, program: Program, name: str, first: int, last: int) -> tuple[Path, float]:
        database, file = self.experiment.database(name), program.scratch / "part.npy"
        np.save(file, self.rows.base[first:last])
        flags = "--metric", self.rows.metric, "--layout", self.layout, "--first-id", first
        seconds = program.run("import", database, file, *flags).seconds
        file.unlink()
        return database, seconds

    def judge(self, database: Path, seconds: float, count: int) -> Outcome:
        """Also removes the database."""
        program = self.experiment.program
        lists, answers = self.rows.truths(count)
        recalls = program.graph_recall(database, lists)[0], program.search(database, answers, EFFORT).recall
        shutil.rmtree(database)
        return Outcome(seconds, *recalls)

    def merge(self, share: float) -> Outcome:
        logging.info("merging %g of the rows", share)
        count, old = len(self.rows.base), self.rows.old(share)
        database, _ = self.load(self.experiment.program, "old", 0, old)
        other, _ = self.load(self.experiment.program, "new", old, count)
        seconds = self.timed.run("merge", database, other).seconds
        shutil.rmtree(other)
        return self.judge(database, seconds, count)

    def backup(self, database: Path) -> tuple[Path, float]:
        copy = self.experiment.database("copy")
        return copy, self.timed.run("backup", database, copy).seconds

    def compact(self, database: Path) -> tuple[Outcome, Outcome]:
        """Without the last rows: its compaction, and a fresh import."""
        live = self.rows.old(DEAD_SHARE)
        self.timed.run("delete", database, "--where", f"id >= {live}")
        compacted = self.judge(database, self.timed.run("compact", database).seconds, live)
        return compacted, self.judge(*self.load(self.timed, "live", 0, live), live)


def run(experiment: Experiment, name: str, choice: Choice) -> None:
    dataset, _ = experiment.dataset(name)
    order = np.random.default_rng(0).permutation(len(dataset.base))
    rows, apart = Rows(dataset, order), Rows(dataset, order, apart=True)
    program = experiment.program
    eighth = max(math.ceil(dataset.base.nbytes / 8 / MIB), program.least_to_write(dataset))
    shares = sorted({*choice.shares, *TARGETS})
    lines = []
    for layout in choice.layouts:
        for memory in choice.memories:
            timed = program if memory == "ample" else replace(program, memory_mib=eighth)
            label = f"{layout}, {'in memory' if memory == 'ample' else f'{eighth} MiB'}"
            logging.info("%s", label)
            lines += _measure(Setting(experiment, rows, layout, timed), apart, label, shares)
    if choice.with_hnswlib:
        experiment.report.curves[f"adding to {HNSWLIB.label}"] = _hnswlib(rows, shares)
    heading = ["Layout, budget", "Work", "Seconds", "Of an import", "Graph recall", "Search recall"]
    experiment.report.notes += [
        "Parts are random. For halves that lie apart, one is mirrored in every other dimension. "
        f"{BUILD_THREADS} threads. Recalls are recall@10, of searches at ef {EFFORT}. In "
        "brackets is a fresh import of the same rows under the same budget.",
        "",
        *table(heading, lines),
        "",
    ]
    _add_plot(experiment, f"merges-{name}")


def _measure(setting: Setting, apart: Rows, label: str, shares: Sequence[float]) -> list[list[str]]:
    """Adds a curve and the figures that have targets, and returns lines for the table."""
    count = len(setting.rows.base)
    database, seconds = setting.load(setting.timed, "all", 0, count)
    copy, copy_seconds = setting.backup(database)
    imported = setting.judge(database, seconds, count)
    compacted, imported_live = setting.compact(copy)
    merged = {share: setting.merge(share) for share in shares}
    setting.experiment.report.curves[f"nnmdb {label}"] = [
        _point(share, outcome.seconds, seconds, outcome.search_recall) for share, outcome in merged.items()
    ]
    works: list[tuple[str, float | None, Outcome, Outcome]] = [
        (work, target, merged[share], imported) for share, (work, target) in TARGETS.items()
    ]
    mirrored = replace(setting, rows=apart)
    imported_apart = mirrored.judge(*mirrored.load(setting.timed, "all", 0, count), count)
    works.append((APART, None, mirrored.merge(0.5), imported_apart))
    works.append((f"Compact away {DEAD_SHARE:.0%} dead rows", DEAD_TARGET, compacted, imported_live))
    lines = []
    for work, target, ours, fresh in works:
        cost = ours.seconds / fresh.seconds
        setting.experiment.add(Figure(f"{work}: {label}", cost, "{:.2f}", "of an import", at_most=target))
        lines.append(
            [
                label,
                work,
                f"{ours.seconds:.2f} ({fresh.seconds:.2f})",
                f"{cost:.2f}",
                f"{ours.graph_recall:.4f} ({fresh.graph_recall:.4f})",
                f"{ours.search_recall:.4f} ({fresh.search_recall:.4f})",
            ]
        )
    limit = [f"{copy_seconds:.2f} ({seconds:.2f})", f"{copy_seconds / seconds:.2f}", "", ""]
    return [*lines, [label, "`backup`, the limit", *limit]]


def _point(share: float, seconds: float, import_seconds: float, recall: float = 0) -> Point:
    return Point(EFFORT, recall, {"share": share, "seconds": seconds, "cost": seconds / import_seconds})


def _hnswlib(rows: Rows, shares: Sequence[float]) -> list[Point]:
    """One build, timed in stretches: adding the last rows, against adding all. Nothing is saved."""
    import hnswlib  # noqa: PLC0415 - installed only for the benchmark

    logging.info("adding to hnswlib")
    index = hnswlib.Index(rows.metric, rows.base.shape[1])
    index.init_index(len(rows.base), M=HNSWLIB.settings["M"], ef_construction=EF_CONSTRUCTION)
    clock = {0: time.perf_counter()}
    for last in sorted({*map(rows.old, shares), len(rows.base)}):
        index.add_items(rows.base[max(clock) : last], num_threads=BUILD_THREADS)
        clock[last] = time.perf_counter()
    end = clock[len(rows.base)]
    return [_point(share, end - clock[rows.old(share)], end - clock[0]) for share in shares]


def _add_plot(experiment: Experiment, name: str) -> None:
    from matplotlib.figure import Figure as Plot  # noqa: PLC0415 - installed only for the benchmark

    plot = Plot(figsize=(9, 4.2), layout="constrained")
    titles = {"cost": "merge time ÷ its own time to import all rows", "seconds": "seconds"}
    for axes, (figure, title) in zip(plot.subplots(1, 2), titles.items(), strict=True):
        for label, curve in experiment.report.curves.items():
            places = [(point.figures["share"], point.figures[figure]) for point in curve]
            axes.loglog(*np.transpose(places), ".-" if label.startswith("nnmdb") else ".--", label=label)
        axes.set(xlabel="share of new rows", ylabel=title)
        axes.set_xticks(SHARES, [f"{share * 100:g}%" for share in SHARES])
        axes.grid(which="both", alpha=0.25)
    plot.axes[0].legend(fontsize="small", frameon=False)
    plot.suptitle(experiment.report.title)
    plot.savefig(experiment.program.scratch.parent / f"{name}.png", dpi=90)
    experiment.report.notes += [f"![Merge time against the share of new rows]({name}.png)", ""]
