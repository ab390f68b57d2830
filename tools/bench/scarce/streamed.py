"""Generated clusters, far more than the budget holds, piped into an import with the page cache taken away."""

import logging
import shutil
from dataclasses import replace
from pathlib import Path

from bench.data.clustered import ClusteredRows
from bench.data.rows import Metric
from bench.data.truth import Truth, generated_truths, sample_ids
from bench.experiments.experiment import Experiment, peak_memory
from bench.measuring.curve import at_recall
from bench.measuring.process import Run
from bench.measuring.program import MIB, Program
from bench.measuring.protocol import DISK_RECALL
from bench.measuring.report import COUNT, RECALL, TIMES, Figure
from bench.scarce.build_costs import costs, graph_recall, time_against_ample

ROWS = 500_000
BUDGET_MIB = 64
# Queries, and rows whose k-NN lists are checked. Exact answers cost a pass over the whole stream.
SAMPLE = 300


def run_many_rows(experiment: Experiment) -> None:
    program, rows = experiment.program.starved(BUDGET_MIB), round(ROWS * experiment.scale)
    small = _measure(experiment, program, ClusteredRows(rows, 128), "l2")
    large = _measure(experiment, program, ClusteredRows(10 * rows, 128), "l2", against_ample=False)
    for name, ours, theirs, unit in (
        ("time", large.seconds * 1e5 / rows, small.seconds * 1e6 / rows, "µs"),
        ("traffic", large.traffic / 10 / rows, small.traffic / rows, "bytes"),
    ):
        detail = f"{ours:,.0f} against {theirs:,.0f} {unit}"
        experiment.add(
            Figure(f"Ten times the rows: {name} for each row", ours / theirs, TIMES, detail, at_most=1.4)
        )


def run_long_rows(experiment: Experiment) -> None:
    rows = ClusteredRows(round(ROWS * experiment.scale), 768)
    _measure(experiment, experiment.program.starved(2 * BUDGET_MIB), rows, "cosine")


def run_uneven(experiment: Experiment, **shape: bool) -> None:
    """`shape` is as in ClusteredRows."""
    rows = ClusteredRows(round(ROWS * experiment.scale), 128, **shape)
    _measure(experiment, experiment.program.starved(BUDGET_MIB), rows, "l2")


def measure_searches(
    experiment: Experiment, program: Program, database: Path, truth: Truth, label: str
) -> None:
    logging.info("searching %s", label)
    default = program.search(database, truth)
    curve = experiment.report.curves[label] = program.recall_curve(database, truth, DISK_RECALL)
    peak_bytes = max(point.figures["peak_bytes"] for point in (default, *curve))
    experiment.add(
        Figure(
            f"Search of {label}: reads a query at recall@10 {DISK_RECALL}",
            at_recall(curve, DISK_RECALL, "reads"),
            COUNT,
            f"ef {curve[-1].ef} reaches {curve[-1].recall:.4f}",
            at_most=100,
        ),
        Figure(
            f"Search of {label}: queries a second at that recall",
            at_recall(curve, DISK_RECALL, "cold_qps"),
            COUNT,
            f"{len(truth.queries):,} queries in a new process, {program.threads} threads",
        ),
        Figure(
            f"Search of {label}: recall@10 at default settings",
            default.recall,
            RECALL,
            f"{default.figures['reads']:,.0f} reads a query",
        ),
        peak_memory(f"search of {label}", peak_bytes, program),
    )


def _measure(
    experiment: Experiment, program: Program, rows: ClusteredRows, metric: Metric, against_ample: bool = True
) -> Run:
    """Adds the figures of one set, and returns its import."""
    label, database = f"{rows.count:,} rows", experiment.database("streamed")
    work = f"Import of {label}"
    experiment.report.notes.append(
        f"Data: {rows.count:,} × {rows.dimensions}, {metric}; {rows.raw_bytes / MIB:,.0f} MiB in a budget of "
        f"{program.memory_mib} MiB, and no page cache."
    )
    truth, lists = generated_truths(rows, metric, rows.queries(SAMPLE), sample_ids(rows.count, SAMPLE))

    def build(builder: Program) -> tuple[Run, float]:
        logging.info("importing %s with %d MiB", label, builder.memory_mib)
        run = builder.run("import", database, "-", "--metric", metric, feed=rows.npy_stream())
        return run, replace(builder, page_cache=True).neighbors_recall(database, lists)

    reference, reference_recall = build(experiment.program) if against_ample else (None, None)
    shutil.rmtree(database, ignore_errors=True)
    imported, recall = build(program)
    if reference is not None:
        experiment.add(time_against_ample(work, imported, reference))
    experiment.add(
        *costs(work, imported, program, rows.raw_bytes), graph_recall(work, recall, reference_recall)
    )
    experiment.note_kernel(database)
    measure_searches(experiment, program, database, truth, label)
    shutil.rmtree(database)
    return imported
