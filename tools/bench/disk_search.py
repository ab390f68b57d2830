"""How well searches use the disk when the records do not fit the budget."""

import logging
from dataclasses import replace
from pathlib import Path

from bench import fio
from bench.curve import Point, at_recall
from bench.experiment import Experiment, peak_memory
from bench.program import Program, database_files
from bench.report import COUNT, PERCENT, RECALL, TIMES, Figure
from bench.truth import Truth

TARGET_RECALL = 0.95
# Enough to read the budget's worth of records several times over, so that a warming pass does not help.
SWEEP_QUERIES = 1000


def measure(experiment: Experiment, program: Program, database: Path, truth: Truth) -> None:
    logging.info("searching on disk")
    experiment.report.notes.append(f"Read path: {program.info(database)['read_path']}.")
    sample = truth.head(SWEEP_QUERIES)
    curve = _around_target(program, database, sample)
    serial = _around_target(replace(program, environment={"NNMDB_READS_IN_FLIGHT": "1"}), database, sample)
    experiment.report.curves |= {"several reads in flight": curve, "one read at a time": serial}

    ef = curve[-1].ef
    batch = program.search(database, truth, ef)
    largest_file = max(database_files(database), key=lambda file: file.stat().st_size)
    disk_rate = fio.random_reads_per_second(largest_file, program.threads)
    rate = batch.figures["reads_per_second"]
    ours, theirs = (at_recall(points, TARGET_RECALL, "single_qps") for points in (curve, serial))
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


def _around_target(program: Program, database: Path, truth: Truth) -> list[Point]:
    """Timing is slow on disk, so only the points on either side of the target are timed."""
    points = program.recall_curve(database, truth, TARGET_RECALL)[-2:]
    return program.timed(database, truth, points, repeats=1)
