"""How well searches use the disk when the records do not fit the budget."""

import logging
from dataclasses import replace
from pathlib import Path

import numpy as np

from bench.data.truth import Truth
from bench.experiments.experiment import Experiment, peak_memory
from bench.measuring import fio
from bench.measuring.curve import Point, at_recall, sweep
from bench.measuring.program import Program, database_files
from bench.measuring.protocol import REPEATS
from bench.measuring.report import COUNT, PERCENT, RECALL, TIMES, Figure

TARGET_RECALL = 0.95
# Enough to read the budget's worth of records several times over, so that a warming pass does not help.
SWEEP_QUERIES = 1000


def measure(experiment: Experiment, program: Program, database: Path, truth: Truth) -> None:
    logging.info("searching on disk")
    experiment.report.notes.append(f"Read path: {program.info(database)['read_path']}.")
    sample = truth.head(SWEEP_QUERIES)
    curve = experiment.report.curves["on disk"] = program.recall_curve(database, sample, TARGET_RECALL)

    ef = curve[-1].ef
    batch = program.search(database, truth, ef)
    largest_file = max(database_files(database), key=lambda file: file.stat().st_size)
    disk_rate = fio.random_reads_per_second(largest_file, program.threads)
    rate = batch.figures["reads_per_second"]
    serial = replace(program, environment={"NNMDB_READS_IN_FLIGHT": "1"})
    ours, theirs = (_single_rate(way, database, sample) for way in (program, serial))
    fallback = replace(program, environment={"NNMDB_READ_PATH": "pread"}).search(database, sample, ef)

    experiment.add(
        peak_memory("search", batch.figures["peak_bytes"], program, f"{len(truth.queries):,} queries"),
        Figure(
            f"Reads a query at recall@10 {TARGET_RECALL}",
            at_recall(curve, TARGET_RECALL, "reads"),
            COUNT,
            at_most=100,
        ),
        Figure(
            f"Read rate of a batch on {program.threads} threads against fio",
            rate / disk_rate,
            PERCENT,
            f"{rate:,.0f} against {disk_rate:,.0f} reads a second; "
            f"{batch.figures['cold_qps']:,.0f} queries a second at ef {ef}",
            at_least=0.6,
        ),
        Figure(
            "Speed of a single query against one read at a time",
            ours / theirs,
            TIMES,
            f"{ours:,.0f} against {theirs:,.0f} queries a second at recall@10 {TARGET_RECALL}",
            at_least=3,
        ),
        Figure(
            f"Search recall@10 through pread, ef {ef}",
            fallback.recall,
            RECALL,
            f"against {curve[-1].recall:.4f}; {fallback.figures['cold_qps']:,.0f} queries a second",
        ),
    )


def _single_rate(program: Program, database: Path, truth: Truth) -> float:
    """Lone queries a second at the target. They read ahead, so their recall is not that of a batch."""

    def at(ef: int) -> Point:
        [point] = program.timed(database, truth, [Point(ef, 0, {})], repeats=1)
        return replace(point, recall=point.figures["single_recall"])

    points = sweep(at, TARGET_RECALL)[-2:]
    runs = [points, *([at(point.ef) for point in points] for _ in range(REPEATS - 1))]
    return float(np.nanmax([at_recall(run, TARGET_RECALL, "single_qps") for run in runs]))
