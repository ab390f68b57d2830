"""Graph recall against the kept share r, for parts of different sizes."""

import logging

import numpy as np
from matplotlib.figure import Figure as Plot

from bench.data.truth import K
from bench.experiments.experiment import Experiment
from bench.paper import uniform

PLOT = "paper-ablation.png"
DIMENSIONS = 100
LIST_LENGTH = 30
FIRST_TENTHS = (2, 5, 8)
SHARES = {"0": 0, "1/5": 1 / 5, "1/3": 1 / 3, "1/2": 1 / 2, "2/3": 2 / 3, "4/5": 4 / 5}


def run(experiment: Experiment) -> None:
    data = uniform.generate(experiment, DIMENSIONS)
    lists = data.true_lists("l2")
    plot = Plot(figsize=(9, 3.8), layout="constrained")
    panels = dict(zip(("S-Merge", "J-Merge"), plot.subplots(1, 2, sharey=True), strict=True))
    for number, tenths in enumerate(FIRST_TENTHS):
        ratio, colour = f"{tenths}:{10 - tenths}", f"C{number}"
        logging.info("merging parts of %s", ratio)
        first_rows = len(data.rows) * tenths // 10
        results = experiment.program.drive(
            "paper", "ablation", data.file, LIST_LENGTH, first_rows, data.step, *SHARES.values()
        )
        for name, panel in panels.items():
            *literal, fast = (
                lists.recall(np.reshape(result["found"], (-1, K)))
                for result in results
                if result["algorithm"] == name
            )
            logging.debug("%s: literal %s, fast %s", name, literal, fast)
            panel.plot(list(SHARES.values()), literal, "o-", color=colour, label=ratio)
            panel.axhline(fast, color=colour, linestyle=":")
    for name, panel in panels.items():
        panel.set(title=name, xlabel="r")
        panel.set_xticks(list(SHARES.values()), list(SHARES))
    panels["S-Merge"].set_ylabel("recall@10")
    panels["J-Merge"].legend(title="first : second part")
    plot.savefig(experiment.program.scratch.parent / PLOT, dpi=90)
    experiment.report.notes += [
        f"{len(data.rows):,} uniform points, d = {DIMENSIONS}, l2, k = {LIST_LENGTH}, one run each.",
        "Solid lines are the literal merges, and dotted ones the fast merges, which have no r.",
        "The paper finds S-Merge at its best for r from 1/5 to 1/2, and J-Merge less sensitive.",
        "Its text also calls r the share that is mixed in, and that range would be 1/2 to 4/5 here.",
        "",
        f"![Recall against r]({PLOT})",
    ]
