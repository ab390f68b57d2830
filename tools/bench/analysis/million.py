"""Each question about a million rows, within a small budget."""

import numpy as np

from bench.data import datasets
from bench.experiments.experiment import Experiment, peak_memory

ROWS = 1_000_000
BUDGET_MIB = 64
# The rows are in the order of their pictures, so a label stands for one or two of those.
ROWS_PER_LABEL = 20_000
QUESTIONS = (
    "duplicates --radius 50",
    "clusters",
    "outliers",
    "outliers --method lof",
    "mislabels --label label",
    "join",
    "clusters --save cluster",
)
# The join looks for the million among this many other rows.
OTHER_ROWS = 10_000


def run(experiment: Experiment) -> None:
    program = experiment.program
    base = datasets.load("sift", experiment.split, experiment.data).base
    count = round(ROWS * experiment.scale)
    database, other = experiment.database("million"), experiment.database("other")
    rows, labels = program.scratch / "rows.npy", program.scratch / "labels.npy"
    np.save(rows, base[:count])
    np.save(labels, np.arange(count) // ROWS_PER_LABEL)
    program.run("import", database, rows, "--attributes", labels)
    np.save(rows, base[-OTHER_ROWS:])
    program.run("import", other, rows)
    rows.unlink()
    experiment.report.notes.append(
        f"Data: {count:,} rows of SIFT, in {BUDGET_MIB}M and without a page cache. Each answer is "
        f"written to a file. The join looks for them among {OTHER_ROWS:,} others."
    )

    starved = program.starved(BUDGET_MIB)
    for question in QUESTIONS:
        command, *options = question.split()
        inputs = (database, other) if command == "join" else (database,)
        done = starved.run(command, *inputs, *options, "--out", program.scratch / "answer.csv")
        experiment.add(peak_memory(f"`{question}`", done.peak_bytes, starved, f"{done.seconds:.1f} s"))
