"""Puts on an application's request path: in a steady stream, from many threads, and beside an import."""

import logging
import shutil
from pathlib import Path
from typing import Any

import numpy as np

from bench.data import datasets
from bench.experiments.experiment import Experiment
from bench.measuring.report import PERCENT, TIMES, Figure

ROWS = 400_000
# Of the import's rate.
STREAM_SHARE = 0.2
WRITERS = 8


def run(experiment: Experiment, name: str) -> None:
    program = experiment.program
    dataset = datasets.load(name, experiment.split, experiment.data)
    base = dataset.base[: round(ROWS * experiment.scale)]
    rows, queries = program.scratch / "rows.npy", program.scratch / "queries.npy"
    np.save(rows, base)
    np.save(queries, dataset.truth.queries)
    database = experiment.database("written")

    def drive(threads: int, *arguments: str | float | Path) -> dict[str, Any]:
        [result] = program.drive("writers", threads, database, rows, *arguments)
        shutil.rmtree(database)
        return result

    logging.info("putting beside an import")
    beside = drive(1, "beside", program.executable, "import", database, rows, "--threads", program.threads)
    logging.info("putting from many threads")
    alone, together = (drive(program.threads, "together", count)["puts_a_second"] for count in (1, WRITERS))
    logging.info("putting a stream")
    spared = max(program.threads - 1, 1)
    stream = drive(spared, "paced", STREAM_SHARE * len(base) / beside["seconds"], queries)

    experiment.report.notes.append(
        f"Data: {len(base):,} × {base.shape[1]}. Every put is durable. The stream has puts of 500 rows at a "
        f"fifth of the import's rate, and took {stream['seconds']:.0f} s. It leaves one core to a search "
        "that starts every 2 ms."
    )
    median, p99, slowest = np.percentile(stream["puts"], [50, 99, 100])
    busy, idle = (np.percentile(stream[state], [50, 99]) for state in ("busy", "idle"))
    longest = max(beside["puts"])
    experiment.add(
        Figure(
            "p99 of the stream's puts against their median", p99 / median, TIMES, _ms(p99, median), at_most=10
        ),
        Figure("The slowest against the median", slowest / median, TIMES, _ms(slowest, median), at_most=50),
        Figure(
            "p99 of searches meanwhile against idle",
            busy[1] / idle[1],
            TIMES,
            f"{_ms(busy[1], idle[1])}; medians {_ms(busy[0], idle[0])}",
            at_most=2,
        ),
        Figure(
            f"Single puts from {WRITERS} threads against 1",
            together / alone,
            TIMES,
            f"{together:,.0f} against {alone:,.0f} a second",
            at_least=3,
        ),
        Figure(
            "The longest put beside another process's import, as a share of it",
            longest / beside["seconds"],
            PERCENT,
            f"{longest:.2f} s of {beside['seconds']:.1f} s; the import numbers its rows",
            at_most=0.05,
        ),
    )


def _ms(ours: float, reference: float) -> str:
    return f"{ours * 1e3:.2f} ms against {reference * 1e3:.2f} ms"
