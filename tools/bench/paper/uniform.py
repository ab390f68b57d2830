"""The paper's synthetic rows."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from bench.data.rows import Vectors
from bench.experiments.experiment import Experiment
from bench.paper import answers

ROWS = 100_000
SAMPLE = 1000


@dataclass(frozen=True)
class Uniform:
    file: Path
    rows: Vectors

    @property
    def step(self) -> int:
        """Graph recall is measured on the rows this far apart."""
        return max(len(self.rows) // SAMPLE, 1)

    def true_lists(self, metric: str) -> answers.Answers:
        own_ids = np.arange(0, len(self.rows), self.step)
        return answers.of_vectors(metric, self.rows[own_ids], self.rows).without(own_ids)


def generate(experiment: Experiment, dimensions: int) -> Uniform:
    rows = np.random.default_rng(dimensions).random((round(ROWS * experiment.scale), dimensions), np.float32)
    file = experiment.program.scratch / "uniform.npy"
    np.save(file, rows)
    return Uniform(file, rows)
