"""A database that stays open: rows streamed in while it is searched, and rows replaced again and again."""

import logging
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np

from bench.contenders.roster import HNSWLIB
from bench.data.datasets import Dataset
from bench.data.rows import ArrayRows, Ids, Vectors
from bench.data.truth import graph_truth, sample_ids, search_truth
from bench.experiments.experiment import Experiment, recall_loss, seconds_against
from bench.measuring.program import bytes_on_disk
from bench.measuring.report import RECALL, SECONDS, TIMES, Figure

Record = dict[str, Any]

# Moments of the stream whose searches are checked. Each costs an exact search of the rows so far.
CHECKED_MOMENTS = 40
QUERIES_PER_MOMENT = 100
ROUNDS = 20
# The rest of the set is where the replacing rows come from, and where the replaced ones go.
LIVE_SHARE = 0.87
# Each row's list is asked for by a process of its own.
GRAPH_ROWS = 1000


def run_stream(experiment: Experiment, name: str) -> None:
    dataset, lists = experiment.dataset(name)
    peer = experiment.peer(HNSWLIB, dataset, lists)
    database = experiment.database("streamed")
    queries = experiment.program.scratch / "queries.npy"
    np.save(queries, dataset.truth.queries)
    logging.info("streaming %s", name)
    summary, *searches = _write(experiment, database, dataset.base, np.arange(len(dataset.base)), queries)
    experiment.note_kernel(database)

    busy, idle = ([found for found in searches if found["state"] == state] for state in ("busy", "idle"))
    recall, least_recall = _recall_meanwhile(dataset, busy)
    experiment.add(
        Figure(
            "Streaming and compaction against hnswlib's build",
            peer.build_seconds / summary["seconds"],
            TIMES,
            f"{seconds_against(summary['seconds'], peer.build_seconds)}; the puts ended after "
            f"{summary['put_seconds']:.1f} s, and the slowest took {summary['slowest_put_seconds']:.2f} s",
            at_least=1,
        ),
        Figure(
            "Search recall@10 meanwhile",
            recall,
            RECALL,
            f"{least_recall:.3f} at the worst moment",
            at_least=0.95,
        ),
        Figure(
            "p99 latency meanwhile against idle",
            _latency(busy, 99) / _latency(idle, 99),
            TIMES,
            f"busy: {_describe(busy)}; idle: {_describe(idle)}",
            at_most=5,
        ),
    )

    logging.info("stopping merges")
    every_third = experiment.program.scratch / "ids.npy"
    np.save(every_third, np.arange(0, len(dataset.base), 3))
    experiment.program.run("delete", database, "--ids", every_third)
    [stops] = _drive(experiment, database, "stop")
    experiment.add(
        Figure("Slowest close during a merge", stops["slowest_close_seconds"], SECONDS, at_most=1),
        Figure(
            "Longest stretch of compact that cannot be interrupted",
            stops["longest_gap_seconds"],
            SECONDS,
            at_most=1,
        ),
    )


def run_churn(experiment: Experiment, name: str) -> None:
    dataset, _ = experiment.dataset(name)
    program = experiment.program
    random = np.random.default_rng(0)
    shuffled = dataset.base[random.permutation(len(dataset.base))]
    rows, spare = np.split(shuffled, [round(LIVE_SHARE * len(shuffled))])
    churned, fresh = experiment.database("churned"), experiment.database("fresh")
    program.run("import", churned, _saved(experiment, "rows", rows))

    logging.info("replacing a tenth of %s rows %s times", len(rows), ROUNDS)
    ids = [random.choice(len(rows), len(rows) // 10, replace=False) for _ in range(ROUNDS)]
    written = []
    for replaced in ids:
        drawn = random.choice(len(spare), len(replaced), replace=False)
        rows[replaced], spare[drawn] = spare[drawn], rows[replaced]
        written.append(rows[replaced])
    [summary] = _write(experiment, churned, np.concatenate(written), np.concatenate(ids))
    info = program.info(churned)
    experiment.report.notes.append(
        f"{len(rows):,} live rows. The rounds took {summary['seconds']:.0f} s, and left {info['segments']} "
        f"segments with {info['dead_rows']:,} dead rows."
    )

    program.run("import", fresh, _saved(experiment, "rows", rows))
    truth = search_truth(ArrayRows(rows), dataset.metric, dataset.truth.queries[:2000])
    lists = graph_truth(truth.rows, dataset.metric, sample_ids(len(rows), GRAPH_ROWS))
    fresh_search, fresh_graph = program.search(fresh, truth).recall, program.neighbors_recall(fresh, lists)

    def add_losses(state: str) -> None:
        experiment.add(
            recall_loss(f"Search recall lost, {state}", program.search(churned, truth).recall, fresh_search),
            recall_loss(f"Graph recall lost, {state}", program.neighbors_recall(churned, lists), fresh_graph),
        )

    add_losses("as the rounds left it")
    program.run("compact", churned)
    add_losses("after compact")
    size = bytes_on_disk(churned) / bytes_on_disk(fresh)
    experiment.add(Figure("Size after compact against a fresh import", size, TIMES, at_most=1.1))


def _saved(experiment: Experiment, name: str, array: Vectors | Ids) -> Path:
    file = experiment.program.scratch / f"{name}.npy"
    np.save(file, array)
    return file


def _write(experiment: Experiment, database: Path, rows: Vectors, ids: Ids, *queries: Path) -> list[Record]:
    return _drive(
        experiment,
        database,
        "write",
        _saved(experiment, "rows", rows),
        _saved(experiment, "ids", ids),
        *queries,
    )


def _drive(experiment: Experiment, database: Path, *arguments: str | Path) -> list[Record]:
    return experiment.program.drive("live", experiment.program.threads, database, *arguments)


def _recall_meanwhile(dataset: Dataset, searches: list[Record]) -> tuple[float, float]:
    """The mean and least recall of moments evenly spread in time. The rows arrived in the order of ids."""
    by_rows = defaultdict(list)
    for found in searches:
        by_rows[found["rows"]].append(found)
    recalls, weights = [], []
    for place in np.linspace(0, len(searches) - 1, CHECKED_MOMENTS + 1, dtype=int)[1:]:
        rows = searches[place]["rows"]
        moment = by_rows[rows][:: len(by_rows[rows]) // QUERIES_PER_MOMENT + 1]
        queries = dataset.truth.queries[[found["query"] for found in moment]]
        truth = search_truth(ArrayRows(dataset.base[:rows]), dataset.metric, queries)
        recalls.append(truth.recall(np.array([found["ids"] for found in moment])))
        weights.append(len(moment))
    return float(np.average(recalls, weights=weights)), min(recalls)


def _latency(searches: list[Record], percentile: int) -> float:
    return float(np.percentile([found["seconds"] for found in searches], percentile))


def _describe(searches: list[Record]) -> str:
    return (
        f"p50 {_latency(searches, 50) * 1e6:.0f} µs, p99 {_latency(searches, 99) * 1e6:.0f} µs, "
        f"up to {max(found['segments'] for found in searches)} segments"
    )
