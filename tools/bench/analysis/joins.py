"""A join of two halves, against searching one for each row of the other."""

from bisect import bisect_left
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from bench.analysis.answers import spaced
from bench.data import datasets
from bench.data.rows import ArrayRows, Ids
from bench.data.truth import K, Truth, search_truth
from bench.experiments.experiment import Experiment, peak_memory
from bench.measuring.process import Run
from bench.measuring.program import Program
from bench.measuring.report import TIMES, Figure

MOST_ROWS = 400_000
CHECKED_ROWS = 2000
RECALL = 0.95
# Each side takes the first of these with which it finds RECALL.
SETTINGS = (0.8, 0.85, 0.88, 0.9, 0.92, 0.94, 0.95, 0.97, 0.99)
REPEATS = 3
BUDGET_MIB = 64
# Beyond the budget, the search is timed on this many of the rows.
SEARCHED_ROWS = 15_000


@dataclass(frozen=True)
class Halves:
    source: Path
    target: Path
    vectors: Path
    checked: Ids
    truth: Truth

    def ask(self, program: Program, command: str, setting: float) -> Run:
        """Both print their pairs as CSV."""
        inputs = (self.source, self.target) if command == "join" else (self.target, "--queries", self.vectors)
        return program.run(command, *inputs, "-k", K, "--recall", str(setting), "--format", "csv")

    def recall(self, run: Run) -> float:
        lines = run.stdout.splitlines()[1:]
        found = [[int(line.split(",")[1]) for line in lines[row * K : (row + 1) * K]] for row in self.checked]
        return self.truth.recall(np.array(found))

    def setting(self, program: Program, command: str) -> float:
        def reaches(setting: float) -> bool:
            return self.recall(self.ask(program, command, setting)) >= RECALL

        return SETTINGS[bisect_left(SETTINGS[:-1], True, key=reaches)]


def run(experiment: Experiment, name: str) -> None:
    program = experiment.program
    dataset = datasets.load(name, experiment.split, experiment.data)
    chosen = spaced(len(dataset.base), round(min(MOST_ROWS, len(dataset.base)) * experiment.scale))
    shuffled = np.random.default_rng(0).permutation(chosen)
    source, target = (dataset.base[np.sort(half)] for half in np.array_split(shuffled, 2))
    checked = spaced(len(source), CHECKED_ROWS)
    truth = search_truth(ArrayRows(target), dataset.metric, source[checked])
    halves = Halves(
        experiment.database("source"),
        experiment.database("target"),
        program.scratch / "half.npy",
        checked,
        truth,
    )
    for database, rows in ((halves.target, target), (halves.source, source)):
        np.save(halves.vectors, rows)
        program.run("import", database, halves.vectors, "--metric", dataset.metric, "--layout", "fast")
    experiment.report.notes.append(
        f"Data: random halves of {len(chosen):,} × {source.shape[1]}, {dataset.metric}. Both sides are whole "
        f"commands that print {K} pairs a row as CSV, with the least `--recall` that finds {RECALL}. The "
        f"search is given the vectors in a file, and beyond the budget is timed on {SEARCHED_ROWS:,} of them."
    )

    settings = {command: halves.setting(program, command) for command in ("join", "search")}
    turns = [[halves.ask(program, *setting) for setting in settings.items()] for _ in range(REPEATS)]
    join, search = (min(runs, key=lambda run: run.seconds) for runs in zip(*turns, strict=True))
    detail = (
        f"{join.seconds:.2f} s at recall {halves.recall(join):.3f}, against {search.seconds:.2f} s at "
        f"{halves.recall(search):.3f}"
    )
    experiment.add(
        Figure("Speed with ample memory", search.seconds / join.seconds, TIMES, detail, at_least=1.5)
    )

    starved = program.starved(BUDGET_MIB)
    join = halves.ask(starved, "join", settings["join"])
    np.save(halves.vectors, source[:SEARCHED_ROWS])
    seconds = halves.ask(starved, "search", settings["search"]).seconds * max(len(source) / SEARCHED_ROWS, 1)
    detail = f"{join.seconds:.1f} s at recall {halves.recall(join):.3f}, against {seconds:.1f} s"
    experiment.add(
        Figure(
            f"Speed in {BUDGET_MIB}M, without a page cache", seconds / join.seconds, TIMES, detail, at_least=5
        ),
        peak_memory("that join", join.peak_bytes, starved),
    )
