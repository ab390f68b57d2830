"""The paper's table of scanning rates."""

import json
from dataclasses import dataclass

import numpy as np

from bench.data.truth import K
from bench.experiments.experiment import Experiment
from bench.measuring.report import RECALL, TIMES, Figure, table
from bench.paper import uniform
from bench.paper.answers import Answers

ALGORITHMS = ("NN-Descent", "S-Merge", "J-Merge")
# By metric, dimensions and k, for each of ALGORITHMS.
PAPER = {
    ("l1", 2, 10): (0.009, 0.006, 0.006),
    ("l1", 5, 10): (0.010, 0.004, 0.007),
    ("l1", 10, 20): (0.038, 0.012, 0.021),
    ("l1", 20, 20): (0.048, 0.014, 0.028),
    ("l1", 50, 30): (0.120, 0.034, 0.071),
    ("l1", 100, 40): (0.208, 0.059, 0.121),
    ("l2", 2, 10): (0.008, 0.006, 0.006),
    ("l2", 5, 10): (0.010, 0.004, 0.007),
    ("l2", 10, 20): (0.036, 0.013, 0.022),
    ("l2", 20, 20): (0.051, 0.015, 0.030),
    ("l2", 50, 30): (0.129, 0.038, 0.077),
    ("l2", 100, 40): (0.216, 0.064, 0.126),
}


@dataclass(frozen=True)
class Result:
    rate: float
    recall: float


def run(experiment: Experiment) -> None:
    lines, excesses, losses = [], [], []
    for (metric, dimensions, k), printed in PAPER.items():
        data = uniform.generate(experiment, dimensions)
        lists = data.true_lists(metric)
        literal, fast = (
            [
                _build(
                    experiment, data, lists, "--metric", metric, "-k", k, "--algorithm", name.lower(), *form
                )
                for name in ALGORITHMS
            ]
            for form in (("--literal",), ())
        )
        for name, theirs, ours, quick in zip(ALGORITHMS, printed, literal, fast, strict=True):
            rates = [f"{theirs:.3f}", f"{ours.rate:.4f}", f"{quick.rate:.4f}"]
            lines.append(
                [metric, f"{dimensions}, {k}", name, *rates, f"{ours.recall:.3f}", f"{quick.recall:.3f}"]
            )
            case = f"{name}, {metric}, d = {dimensions}"
            excesses.append((ours.rate / theirs, case))
            losses.append((literal[0].recall - ours.recall, case))
    heading = ["Metric", "d, k", "Algorithm", "Rate: paper", "literal", "fast", "Recall: literal", "fast"]
    experiment.report.notes += [
        f"{len(data.rows):,} uniform points, through `nnmdb knn`. A merge joins two halves, and its rate",
        "leaves out building them. The fast form's rate includes finding each row's cells. Recall is",
        f"recall@10 of {len(lists.distances):,} rows.",
        "",
        *table(heading, lines),
    ]
    (excess, dearest), (loss, weakest) = max(excesses), max(losses)
    experiment.add(
        Figure("Literal rate against the paper's, at worst", excess, TIMES, dearest, at_most=1.15),
        Figure(
            "Recall that a literal merge loses to NN-Descent, at worst", loss, RECALL, weakest, at_most=0.03
        ),
    )


def _build(experiment: Experiment, data: uniform.Uniform, lists: Answers, *flags: str | int) -> Result:
    out = experiment.program.scratch / "graph.npy"
    stats = json.loads(experiment.program.run("knn", data.file, *flags, "--out", out, "--stats").stderr)
    return Result(stats["scanning_rate"], lists.recall(np.load(out)[:: data.step, :K]))
