"""Duplicates, clusters, outliers and wrong labels, against exact search and the peers."""

import contextlib
import io
import random
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from bench.data import datasets, fashion
from bench.data.rows import Metric, Vectors
from bench.data.truth import exact_distances
from bench.experiments.experiment import Experiment, seconds_against
from bench.measuring.protocol import BUILD_THREADS
from bench.measuring.report import COUNT, RECALL, TIMES, Figure

# Exact search takes the square of the rows, so fewer favour scikit-learn.
ROWS = {"fashion": 60_000, "minilm": 60_000, "sift": 120_000}
LABELLED_ROWS = 15_000
WRONG_SHARE = 0.05
CLASSES = 10
# The radius takes in the nearest neighbours of this share of the rows.
DUPLICATE_SHARE = 0.02
# Distances in float32 differ by this much from those in float64.
ROUNDING = 1e-4
CLUSTER_K, DISTANCE_K, FACTOR_K = 15, 10, 20
TOP = 100


@dataclass(frozen=True)
class Stored:
    """Row i has the id i."""

    experiment: Experiment
    database: Path
    rows: Vectors
    metric: Metric

    @classmethod
    def of(cls, experiment: Experiment, name: str, rows: Vectors, metric: Metric, labels: Any) -> "Stored":
        vectors, attributes = (experiment.program.scratch / f"{part}.npy" for part in ("rows", "labels"))
        np.save(vectors, rows)
        np.save(attributes, labels)
        database = experiment.database(name)
        experiment.program.run("import", database, vectors, "--metric", metric, "--attributes", attributes)
        return cls(experiment, database, rows, metric)

    def ask(self, command: str, *options: str | int) -> tuple[Any, float]:
        """The answer by column, and the seconds of the whole process."""
        file = self.experiment.program.scratch / "answer.csv"
        run = self.experiment.program.run(command, self.database, *options, "--out", file)
        return np.genfromtxt(file, delimiter=",", names=True, dtype=None, ndmin=1), run.seconds


def spaced(count: int, rows: int) -> Any:
    return np.linspace(0, count - 1, min(rows, count), dtype=np.int64)


def run(experiment: Experiment, name: str) -> None:
    from sklearn.neighbors import NearestNeighbors  # noqa: PLC0415

    dataset = datasets.load(name, experiment.split, experiment.data)
    chosen = spaced(len(dataset.base), round(ROWS[name] * experiment.scale))
    rows = dataset.base[chosen]
    classes = fashion.labels()[chosen] if name == "fashion" else None
    stored = Stored.of(experiment, "all", rows, dataset.metric, np.zeros(len(rows), np.int64))
    experiment.report.notes += [
        f"Data: {len(rows):,} evenly spaced rows of {rows.shape[1]} dimensions, {dataset.metric}.",
        "nnmdb's times are those of the whole command, on a database that has been imported.",
    ]

    # On vectors of unit length, scikit-learn's Euclidean search is several times as fast as its cosine.
    points = rows / np.linalg.norm(rows, axis=1, keepdims=True) if dataset.metric == "cosine" else rows
    start = time.perf_counter()
    exact = NearestNeighbors(n_neighbors=FACTOR_K, algorithm="brute", n_jobs=BUILD_THREADS).fit(points)
    graph = exact.kneighbors_graph(mode="distance")
    seconds = time.perf_counter() - start
    nearest = graph.data.reshape(-1, FACTOR_K)[:, 0].copy()
    if dataset.metric == "cosine":
        graph.data = graph.data**2 / 2

    measure_duplicates(stored, exact, points, nearest)
    measure_clusters(stored, classes)
    measure_outliers(stored, graph, seconds)
    measure_mislabels(stored, classes)


def measure_duplicates(stored: Stored, exact: Any, points: Vectors, nearest: Any) -> None:
    from scipy.sparse import coo_array, csgraph  # noqa: PLC0415

    length = float(np.quantile(nearest, DUPLICATE_SHARE))
    radius = float(f"{length**2 / 2 if stored.metric == 'cosine' else length:.3g}")
    near = np.flatnonzero(nearest <= 1.1 * length)
    found, right = exact.radius_neighbors_graph(points[near], 1.1 * length).tocoo().coords
    left = near[found]
    distances = exact_distances(stored.rows[left], stored.rows[right], stored.metric)
    pairs, allowed = (left < right) & (distances <= radius), distances <= radius * (1 + ROUNDING)
    links = coo_array((np.ones(allowed.sum()), (left[allowed], right[allowed])), shape=(len(points),) * 2)
    _, components = csgraph.connected_components(links, directed=False)

    answer, seconds = stored.ask("duplicates", "--radius", str(radius))
    groups = -1 - np.arange(len(points))
    groups[answer["id"]] = answer["group"]
    firsts = answer["id"][np.searchsorted(answer["group"], answer["group"])]
    to_originals = exact_distances(stored.rows[answer["id"]], stored.rows[answer["original"]], stored.metric)
    false = (components[answer["id"]] != components[firsts]) | (to_originals > radius * (1 + ROUNDING))
    stored.experiment.add(
        Figure(
            "Duplicates: true pairs that are in one group",
            (groups[left[pairs]] == groups[right[pairs]]).mean(),
            RECALL,
            f"{pairs.sum():,} pairs within {radius:g}; {seconds:.2f} s",
            at_least=0.998,
        ),
        Figure(
            "Duplicates: rows in a false group, or too far from their original",
            int(false.sum()),
            COUNT,
            at_most=0,
        ),
    )


def measure_clusters(stored: Stored, classes: Any) -> None:
    import igraph  # noqa: PLC0415
    from sklearn.metrics import normalized_mutual_info_score  # noqa: PLC0415

    file = stored.experiment.program.scratch / "graph.npy"
    stored.experiment.program.run("graph", stored.database, "-k", CLUSTER_K, "--out", file)
    lists = np.load(file)
    graph = igraph.Graph(
        len(lists), np.column_stack((np.arange(len(lists)).repeat(CLUSTER_K), lists.ravel()))
    )
    graph.es["weight"] = 1
    graph.simplify(combine_edges="sum")
    random.seed(0)
    start = time.perf_counter()
    theirs = graph.community_leiden("modularity", weights="weight").membership
    their_seconds = time.perf_counter() - start

    answer, seconds = stored.ask("clusters", "-k", CLUSTER_K)
    ours = answer["cluster"].tolist()
    qualities = {"modularity": [graph.modularity(found, weights="weight") for found in (ours, theirs)]}
    if classes is not None:
        qualities["normalised mutual information with the classes"] = [
            normalized_mutual_info_score(classes, found) for found in (ours, theirs)
        ]
    for quality, (own, other) in qualities.items():
        name = f"Clusters: {quality}, less that of igraph's Leiden"
        stored.experiment.add(
            Figure(name, own - other, RECALL, f"{own:.4f} against {other:.4f}", at_least=-0.02)
        )
    detail = f"{seconds:.2f} s against {their_seconds:.2f} s on a graph in memory"
    stored.experiment.add(
        Figure("Clusters: speed against igraph", their_seconds / seconds, TIMES, detail, at_least=1)
    )


def measure_outliers(stored: Stored, graph: Any, exact_seconds: float) -> None:
    from scipy.sparse import csr_matrix  # noqa: PLC0415
    from sklearn.neighbors import LocalOutlierFactor  # noqa: PLC0415

    distances, indices = graph.data.reshape(-1, FACTOR_K), graph.indices.reshape(-1, FACTOR_K)
    own = np.arange(len(indices))[:, None]
    with_self = csr_matrix(
        (
            np.hstack((np.zeros(own.shape), distances)).ravel(),
            np.hstack((own, indices)).ravel(),
            np.arange(len(own) + 1) * (FACTOR_K + 1),
        )
    )
    scores = {
        "distance": distances[:, :DISTANCE_K].mean(axis=1),
        "lof": -LocalOutlierFactor(FACTOR_K, metric="precomputed").fit(with_self).negative_outlier_factor_,
    }
    for method, exact in scores.items():
        answer, seconds = stored.ask("outliers", "--method", method, "--limit", TOP)
        shared = len(np.intersect1d(answer["id"], np.argsort(-exact)[:TOP]))
        name = f"Outliers by {method}"
        detail = seconds_against(seconds, exact_seconds)
        stored.experiment.add(
            Figure(f"{name}: of scikit-learn's top {TOP}", shared, COUNT, at_least=95),
            Figure(
                f"{name}: speed against its exact search", exact_seconds / seconds, TIMES, detail, at_least=20
            ),
        )


def measure_mislabels(stored: Stored, classes: Any) -> None:
    from cleanlab import Datalab  # noqa: PLC0415
    from sklearn.cluster import KMeans  # noqa: PLC0415
    from sklearn.metrics import average_precision_score  # noqa: PLC0415

    chosen = spaced(len(stored.rows), LABELLED_ROWS)
    rows = stored.rows[chosen]
    right = KMeans(CLASSES, random_state=0).fit_predict(rows) if classes is None else classes[chosen]
    generator = np.random.default_rng(0)
    wrong = generator.random(len(rows)) < WRONG_SHARE
    labels = (right + wrong * generator.integers(1, CLASSES, len(rows))) % CLASSES

    with contextlib.redirect_stdout(io.StringIO()):
        lab = Datalab({"label": labels}, label_name="label")
        lab.find_issues(features=rows, issue_types={"label": {}})
    theirs = average_precision_score(wrong, -lab.get_issues("label")["label_score"])

    labelled = Stored.of(stored.experiment, "labelled", rows, stored.metric, labels)
    answer, _ = labelled.ask("mislabels", "--label", "label")
    scores = np.zeros(len(rows))
    scores[answer["id"]] = answer["score"]
    ours = average_precision_score(wrong, scores)
    source = "classes by k-means" if classes is None else "their classes"
    detail = f"{ours:.3f} against {theirs:.3f}; {len(rows):,} rows with {source}"
    detail += f", of which {WRONG_SHARE:.0%} were changed at random"
    stored.experiment.add(
        Figure("Wrong labels: average precision, less cleanlab's", ours - theirs, RECALL, detail, at_least=0)
    )
