"""A database's recall on real data, under the metrics that have no edge codes."""

import json
import logging
import shutil
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from bench.data import dictionary, fashion
from bench.data.rows import Ids
from bench.data.truth import K, sample_ids
from bench.experiments.experiment import Experiment
from bench.measuring.report import RECALL, Figure
from bench.paper import answers

QUERIES = 500
LISTS = 500
TARGET = 0.95


@dataclass(frozen=True)
class Case:
    name: str
    flags: tuple[str, ...]
    base_file: Path
    queries_file: Path
    own_ids: Ids
    distances: answers.Answers
    """Of the queries, and then of the rows with `own_ids`."""


def run(experiment: Experiment) -> None:
    experiment.report.notes += [
        f"Each set is imported with default settings. Recall is recall@10 of {QUERIES} held-out queries",
        f"and of {LISTS} rows' lists, with ties counted as correct. Bits are the pixels above 127. A word",
        "set has all distinct words of an entry of Debian's `dict-gcide`.",
    ]
    for case in (*_images(experiment), _word_sets(experiment)):
        _measure(experiment, case)


def _measure(experiment: Experiment, case: Case) -> None:
    program, database = experiment.program, experiment.database("real")
    out = program.scratch / "found.npy"
    program.run("import", database, case.base_file, *case.flags)
    program.run("graph", database, "-k", K, "--out", out)
    lists = answers.Answers(case.distances.distances[QUERIES:]).without(case.own_ids)
    graph_recall = lists.recall(np.load(out)[case.own_ids])
    rows = f"{lists.distances.shape[1]:,} rows"
    experiment.add(Figure(f"{case.name}: graph", graph_recall, RECALL, rows, at_least=TARGET))
    for name, effort in (("search", ()), ("search with `--recall 0.99`", ("--recall", "0.99"))):
        searched = program.run(
            "search", database, "--queries", case.queries_file, *effort, "--out", out, "--stats"
        )
        recall = answers.Answers(case.distances.distances[:QUERIES]).recall(np.load(out))
        cost = f"{json.loads(searched.stderr)['distances'] / QUERIES:,.0f} distances a query"
        experiment.add(Figure(f"{case.name}: {name}", recall, RECALL, cost, at_least=TARGET))
    shutil.rmtree(database)


def _images(experiment: Experiment) -> Iterator[Case]:
    base, held_out = fashion.load()
    base = base[: round(len(base) * experiment.scale)]
    queries = held_out[:QUERIES] if experiment.split == "queries" else held_out[-QUERIES:]
    own_ids = sample_ids(len(base), LISTS)
    for metric, element in (("l1", "u8"), ("chi2", "u8"), ("hamming", "bits")):
        logging.info("preparing Fashion-MNIST under %s", metric)
        if element == "bits":
            base, queries = ((pixels > 127).astype(np.float32) for pixels in (base, queries))
        files = (
            experiment.program.scratch / f"{metric}-base.npy",
            experiment.program.scratch / f"{metric}-queries.npy",
        )
        for file, pixels in zip(files, (base, queries), strict=True):
            np.save(file, pixels.astype(np.uint8))
        distances = answers.of_vectors(metric, np.concatenate([queries, base[own_ids]]), base)
        yield Case(
            f"Fashion-MNIST, {metric}", ("--metric", metric, "--type", element), *files, own_ids, distances
        )


def _word_sets(experiment: Experiment) -> Case:
    logging.info("preparing word sets")
    entries = dictionary.load()
    order = np.random.default_rng(0).permutation(len(entries))
    queries = [
        entries[index] for index in (order[:QUERIES] if experiment.split == "queries" else order[-QUERIES:])
    ]
    base = [
        entries[index] for index in np.sort(order[QUERIES:-QUERIES][: round(len(order) * experiment.scale)])
    ]
    files = experiment.program.scratch / "words-base.txt", experiment.program.scratch / "words-queries.txt"
    for file, sets in zip(files, (base, queries), strict=True):
        file.write_text("".join(" ".join(map(str, members.tolist())) + "\n" for members in sets))
    own_ids = sample_ids(len(base), LISTS)
    distances = answers.of_sets([*queries, *(base[own_id] for own_id in own_ids)], base)
    return Case("Word sets, jaccard", ("--metric", "jaccard"), *files, own_ids, distances)
