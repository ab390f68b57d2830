"""The paper's synthetic rows, and the program that runs experiments on them."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from bench import process
from bench.experiment import Experiment
from bench.paper import answers
from bench.rows import Vectors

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


def drive(experiment: Experiment, *arguments: object) -> list[dict[str, Any]]:
    """Runs paper_bench.cpp."""
    driver = experiment.program.executable.with_name("nnmdb_paper_bench")
    return [json.loads(line) for line in process.run([*map(str, (driver, *arguments))]).stdout.splitlines()]
