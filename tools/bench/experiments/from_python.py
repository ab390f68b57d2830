"""What the Python package adds to a search, against the same calls from C++."""

import logging
import os
import subprocess
import time
from pathlib import Path

import numpy as np

from bench.data.rows import Vectors
from bench.experiments.experiment import Experiment
from bench.measuring.report import Figure

# The two sides take turns on one core, so that both meet the same noise. The median difference counts.
ROUNDS = 100
QUERIES = 1000
# With so few rows the search takes almost no time, and noise cannot hide the difference.
FEW_ROWS = 10


def run(experiment: Experiment, name: str) -> None:
    dataset, _ = experiment.dataset(name)
    queries = dataset.truth.queries[:QUERIES]
    whole, few = experiment.database("whole"), experiment.database("few")
    experiment.program.import_all(whole, dataset)
    np.save(experiment.program.scratch / "few.npy", dataset.base[:FEW_ROWS])
    experiment.program.run("import", few, experiment.program.scratch / "few.npy", "--metric", dataset.metric)
    logging.info("searching from both languages")

    python, native = _microseconds(experiment, whole, queries, "batch")
    detail = f"{python:.1f} µs against {native:.1f} µs a query"
    experiment.add(Figure("A batch: time added", python / native - 1, "{:.1%}", detail, at_most=0.05))
    for database, rows in ((whole, len(dataset.base)), (few, FEW_ROWS)):
        python, native = _microseconds(experiment, database, queries, "single")
        detail = f"{python:.1f} µs against {native:.1f} µs"
        experiment.add(
            Figure(f"One query on {rows:,} rows: time added", python - native, "{:.1f} µs", detail, at_most=5)
        )


def _microseconds(experiment: Experiment, database: Path, queries: Vectors, way: str) -> tuple[float, float]:
    """For a query from Python and from C++."""
    import nnmdb  # noqa: PLC0415 - installed only for this part

    file = experiment.program.scratch / "queries.npy"
    np.save(file, queries)
    calls = [queries] if way == "batch" else list(queries)
    command = [experiment.program.driver("search"), database, file]
    python, native = [], []
    with (
        nnmdb.open(database, threads=1, read_only=True) as db,
        subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as other,
    ):
        assert other.stdout is not None
        cores = os.sched_getaffinity(0)
        for process in (0, other.pid):
            os.sched_setaffinity(process, {max(cores)})
        for _ in range(ROUNDS):
            print(way, file=other.stdin, flush=True)
            native.append(float(other.stdout.readline()))
            start = time.perf_counter()
            for call in calls:
                db.search(call)
            python.append(time.perf_counter() - start)
        os.sched_setaffinity(0, cores)
    usual, added = np.median([native, np.subtract(python, native)], axis=1) / len(queries) * 1e6
    return usual + added, usual
