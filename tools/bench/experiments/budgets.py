"""Queries a second against the memory budget, for each layout and beside the peers that live on disk."""

import logging
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from bench.contenders.roster import HNSWLIB, NNMDB, NNMDB_ON_DISK, Contender
from bench.contenders.runner import Result, Runner
from bench.data.datasets import Dataset
from bench.experiments.experiment import Experiment
from bench.measuring.curve import Point, around, at_recall, first_reaching
from bench.measuring.process import CommandError
from bench.measuring.program import MIB, Program, bytes_on_disk
from bench.measuring.protocol import BUILD_THREADS, DISK_RECALL
from bench.measuring.report import table

LAYOUTS = ("auto", "fast", "compact")
# Budgets as multiples of the raw vectors.
SHARES = (1 / 16, 1 / 8, 1 / 4, 1 / 2, 1, 2, 4)
# With ample memory: the turns that each side takes, and the queries of one.
TURNS = 2
QUERIES_A_TURN = 4000
# For the run of the program whose reads and peak are reported.
COUNTED_QUERIES = 1000


@dataclass(frozen=True)
class Choice:
    """What a run covers."""

    layouts: Sequence[str] = LAYOUTS
    shares: Sequence[float] = SHARES
    with_hnswlib: bool = True


def run(experiment: Experiment, name: str, choice: Choice) -> None:
    dataset, _ = experiment.dataset(name)
    program, raw = experiment.program, dataset.base.nbytes
    budgets = [max(round(share * raw / MIB), 1) for share in sorted(choice.shares)]
    # A program from before there were layouts has the one.
    layouts = choice.layouts if program.has_layouts() else ["fast"]
    experiment.report.notes.append(f"Raw vectors: {raw / MIB:,.0f} MiB. One thread, recall@10 {DISK_RECALL}.")

    shortened = replace(dataset, truth=dataset.truth.head(QUERIES_A_TURN))
    ample = {
        f"nnmdb {layout}": _imported(program, experiment.runner(NNMDB, shortened), dataset, layout)
        for layout in layouts
    }
    if choice.with_hnswlib:
        hnswlib = experiment.runner(HNSWLIB, shortened)
        ample[HNSWLIB.label] = hnswlib, hnswlib.build()
    _add_ample_table(experiment, ample, raw)

    curves = experiment.report.curves
    for layout in layouts:
        curves[f"nnmdb {layout}"] = _ours(experiment, dataset, layout, ample[f"nnmdb {layout}"][0], budgets)
    for peer in experiment.peers.of("disk"):
        named = replace(peer, name=f"{peer.name} at {budgets}")
        try:
            measure = partial(_theirs, experiment, dataset, peer, budgets)
            curves[peer.label] = experiment.peers.result(named, dataset, measure).curve
        except CommandError as error:
            experiment.report.notes.append(f"**{peer.label} did not run:** `{error.cause[-200:]}`")
    _add_budget_table(experiment, raw)
    _add_plot(experiment, raw, f"budgets-{name}")


def _imported(program: Program, runner: Runner, dataset: Dataset, layout: str) -> tuple[Runner, Result]:
    flag = ("--layout", layout) if program.has_layouts() else ()
    done = program.import_all(runner.directory, dataset, *flag)
    return runner, Result(done.seconds, done.peak_bytes, {}, bytes_on_disk(runner.directory))


def _add_ample_table(experiment: Experiment, sides: dict[str, tuple[Runner, Result]], raw: int) -> None:
    """The sides take turns, so that the machine's drift stays out of their ratios."""
    efforts = {
        label: [point.ef for point in around(runner.sweep(DISK_RECALL), DISK_RECALL)]
        for label, (runner, _) in sides.items()
    }
    turns = [
        {
            label: at_recall(runner.search(1, efforts[label]), DISK_RECALL, "qps")
            for label, (runner, _) in sides.items()
        }
        for _ in range(TURNS)
    ]
    rates = {label: max(turn[label] for turn in turns) for label in sides}
    lines = [
        [
            label,
            _number(rates[label], "{:,.0f}"),
            _number(rates[label] / rates.get(HNSWLIB.label, math.nan), "{:.2f}×"),
            f"{built.build_seconds:.1f}",
            f"{built.bytes_on_disk / raw:.2f}×",
        ]
        for label, (_, built) in sides.items()
    ]
    heading = ["Ample memory", "Queries/s", "Against hnswlib", f"Import s, {BUILD_THREADS} threads", "Size"]
    experiment.report.notes += ["", *table(heading, lines), ""]


def _ours(
    experiment: Experiment, dataset: Dataset, layout: str, ample: Runner, budgets: Sequence[int]
) -> list[Point]:
    runner = experiment.runner(NNMDB_ON_DISK, dataset)
    least = experiment.program.least_to_write(dataset)
    imported_under = 0

    def measure(budget: int) -> Point:
        nonlocal imported_under
        if layout == "auto" and imported_under != max(budget, least):
            imported_under = max(budget, least)
            runner.clear()
            _imported(replace(experiment.program, memory_mib=imported_under), runner, dataset, layout)
        point = _steady(runner, dataset, budget)
        # The program has nothing else in its process, and counts its own reads on any device.
        starved = replace(experiment.program.starved(budget), threads=1)
        counted = starved.search(runner.directory, dataset.truth.head(COUNTED_QUERIES), point.ef).figures
        return replace(
            point, figures=point.figures | {name: counted[name] for name in ("reads", "peak_bytes")}
        )

    ample.directory.replace(runner.directory)
    try:
        return _at_each(experiment, f"nnmdb {layout}", budgets, measure)
    finally:
        runner.remove()


def _theirs(experiment: Experiment, dataset: Dataset, peer: Contender, budgets: Sequence[int]) -> Result:
    runner = experiment.runner(peer, dataset)
    try:
        built = runner.build()
        return replace(
            built, curve=_at_each(experiment, peer.label, budgets, partial(_steady, runner, dataset))
        )
    finally:
        runner.remove()


def _at_each(
    experiment: Experiment, label: str, budgets: Sequence[int], measure: Callable[[int], Point]
) -> list[Point]:
    points = []
    for budget in budgets:
        logging.info("searching %s with %d MiB", label, budget)
        try:
            points.append(measure(budget))
        except CommandError as error:
            experiment.report.notes.append(f"{label} did not run in {budget} MiB: `{error.cause[-200:]}`")
    return points


def _steady(runner: Runner, dataset: Dataset, budget: int) -> Point:
    """The figures at the recall, with the least effort that reaches it."""
    curve = runner.search_steadily(budget * MIB, dataset.truth)
    figures = {name: at_recall(curve, DISK_RECALL, name) for name in ("qps", "reads")}
    last = first_reaching(curve, DISK_RECALL)
    sizes = {"budget_bytes": budget * MIB, "bytes_on_disk": bytes_on_disk(runner.directory)}
    return replace(last, figures=last.figures | figures | sizes)


def _number(value: float, form: str) -> str:
    return "none" if math.isnan(value) else form.format(value)


def _is_over_budget(point: Point) -> bool:
    return point.figures["peak_bytes"] > point.figures["budget_bytes"]


def _add_budget_table(experiment: Experiment, raw: int) -> None:
    lines = [
        [
            label,
            f"{point.figures['budget_bytes'] / MIB:,.0f}",
            f"{point.figures['budget_bytes'] / raw:.2f}×",
            _number(point.figures["qps"], "{:,.0f}"),
            _number(point.figures["reads"], "{:,.1f}"),
            f"{point.figures['peak_bytes'] / MIB:,.0f}{' **over**' * _is_over_budget(point)}",
            f"{point.figures['bytes_on_disk'] / raw:.2f}×",
        ]
        for label, curve in experiment.report.curves.items()
        for point in curve
    ]
    heading = ["", "Budget MiB", "Budget ÷ raw", "Queries/s", "Reads a query", "Peak MiB", "Size"]
    experiment.report.notes += ["", *table(heading, lines), ""]


def _add_plot(experiment: Experiment, raw: int, name: str) -> None:
    from matplotlib.figure import Figure  # noqa: PLC0415 - installed only for the benchmark

    plot = Figure(figsize=(7.5, 4.5), layout="constrained")
    axes = plot.subplots()
    over = []
    for label, curve in experiment.report.curves.items():
        places = [(point.figures["budget_bytes"] / raw, point.figures["qps"]) for point in curve]
        over += [place for place, point in zip(places, curve, strict=True) if _is_over_budget(point)]
        style = (
            {"color": "black", "linewidth": 2.5, "zorder": 1.5}
            if label == "nnmdb auto"
            else {"linewidth": 1.2}
        )
        axes.plot(*np.reshape(places, (-1, 2)).T, ".-", label=label, **style)
    if over:
        axes.plot(*np.transpose(over), "x", color="red", label="took more than the budget")
    axes.set(
        title=experiment.report.title,
        xlabel="memory budget ÷ raw vectors",
        ylabel=f"queries a second at recall@10 {DISK_RECALL}, 1 thread",
        yscale="log",
    )
    axes.set_xscale("log", base=2)
    axes.set_xticks(SHARES, [f"1/{1 / share:g}" if share < 1 else f"{share:g}" for share in SHARES])
    axes.grid(which="both", alpha=0.25)
    plot.legend(loc="outside right center", fontsize="small", frameon=False)
    plot.savefig(experiment.program.scratch.parent / f"{name}.png", dpi=90)
    experiment.report.notes += [f"![Queries a second against the memory budget]({name}.png)", ""]
