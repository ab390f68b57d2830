"""Peers that build a k-NN graph."""

import numpy as np

from bench.contenders.index import GraphBuilder
from bench.data.rows import Vectors
from bench.data.truth import K


class PyNnDescent(GraphBuilder):
    module = "pynndescent"

    def warm_up(self, rows: Vectors) -> None:
        """Compiles it."""
        self.build(rows[:5000].copy())

    def build(self, rows: Vectors) -> None:
        metric = "euclidean" if self.job.metric == "l2" else "cosine"
        built = self.library.NNDescent(
            rows, metric, n_neighbors=self.job.settings["k"], n_jobs=self.job.threads
        )
        self.index = built.neighbor_graph[0]

    def save(self) -> None:
        # It lists a row as its own neighbour.
        others = np.argsort(self.index == np.arange(len(self.index))[:, None], axis=1, kind="stable")[:, :K]
        self.index = np.take_along_axis(self.index, others, 1)
        super().save()
