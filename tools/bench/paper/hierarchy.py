"""Search through H-Merge's layers, against search of the bottom one alone."""

import logging

import numpy as np

from bench.experiments.experiment import Experiment
from bench.measuring.curve import Point, at_recall
from bench.measuring.report import table
from bench.paper import answers, uniform

LIST_LENGTH = 40
QUERIES = 500
RECALL = 0.9
# By dimensions. Each range of ef holds the one that reaches RECALL.
EFFORTS = {8: (1, 2, 3, 4, 6, 8, 16), 32: (8, 12, 16, 24, 32, 48, 64), 100: (64, 96, 128, 192, 256, 384, 512)}


def run(experiment: Experiment) -> None:
    lines = []
    for dimensions, efforts in EFFORTS.items():
        logging.info("searching in %d dimensions", dimensions)
        data = uniform.generate(experiment, dimensions)
        queries = np.random.default_rng(0).random((QUERIES, dimensions), np.float32)
        file = experiment.program.scratch / "queries.npy"
        np.save(file, queries)
        nearest = answers.of_vectors("l2", queries, data.rows)
        curves: dict[tuple[bool, bool], list[Point]] = {}
        for result in experiment.program.drive("paper", "hierarchy", data.file, LIST_LENGTH, file, *efforts):
            recall = nearest.recall(np.reshape(result["found"], (-1, 1)))
            point = Point(result["ef"], recall, {"distances": result["distances"] / QUERIES})
            curves.setdefault((result["literal"], result["flat"]), []).append(point)
        for form, literal in (("literal", True), ("fast", False)):
            layered, flat = (at_recall(curves[literal, flat], RECALL, "distances") for flat in (False, True))
            lines.append([str(dimensions), form, f"{layered:,.0f}", f"{flat:,.0f}", f"{flat / layered:.2f}×"])
            experiment.report.curves[f"{dimensions}, {form}, hierarchy"] = curves[literal, False]
            experiment.report.curves[f"{dimensions}, {form}, flat"] = curves[literal, True]
    experiment.report.notes += [
        f"{len(data.rows):,} uniform points, l2, k = {LIST_LENGTH}, diversified; layers grow eightfold.",
        f"Figures are distances in `GraphSearch` at recall@1 {RECALL}, the mean of {QUERIES} queries.",
        "The paper, with 1 to 10 million points, finds a clear gain at 8 dimensions that has faded by 32.",
        "",
        *table(["Dimensions", "H-Merge", "Hierarchy", "Flat", "Gain"], lines),
    ]
