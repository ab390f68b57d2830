"""Import, search and merge with ample memory, beside the peers."""

import json
from pathlib import Path

import numpy as np

from bench.contenders.roster import HNSWLIB, NNMDB, NNMDB_AVX2
from bench.contenders.runner import Result, Runner
from bench.data.datasets import Dataset
from bench.data.truth import Truth
from bench.experiments import comparison, limits
from bench.experiments.experiment import Experiment, recall_loss, seconds_against
from bench.measuring.curve import Point, at_recall, first_reaching
from bench.measuring.protocol import BUILD_THREADS, RECALLS
from bench.measuring.report import RECALL, TIMES, Figure

# By the dimensions.
LARGEST_SIZES = {128: 3.2, 784: 2.3}
REQUESTS = (0.9, 0.95, 0.99)
# Turns that one and two search threads take.
THREAD_TURNS = 3


def run(experiment: Experiment, name: str) -> None:
    dataset, lists = experiment.dataset(name)
    hnswlib = experiment.peer(HNSWLIB, dataset, lists)
    peers = experiment.peers_of("memory", dataset, lists)
    runner = experiment.runner(NNMDB, dataset)
    ours = {NNMDB.label: runner.measure(lists)}
    result = ours[NNMDB.label]
    experiment.note_kernel(runner.directory)
    if experiment.program.info(runner.directory)["kernel"].startswith("avx512"):
        ours[NNMDB_AVX2.label] = experiment.measured(NNMDB_AVX2, dataset, lists)
    comparison.add_table(experiment, ours | peers, dataset.base.nbytes, RECALLS, on_disk=False)
    comparison.add_plot(experiment, ours | peers, f"memory-{name}")
    shares = ", ".join(
        f"{phase} {seconds / result.build_seconds:.0%}"
        for phase, seconds in result.parts.items()
        if seconds > result.build_seconds / 200
    )
    experiment.report.notes.append(f"nnmdb's import by phase: {shares}.")

    _speed(experiment, result, peers)
    _threads(experiment, runner, result)
    graph_recall, _ = experiment.program.graph_recall(runner.directory, lists)
    experiment.add(
        Figure(
            f"Import, {BUILD_THREADS} threads, against hnswlib",
            hnswlib.build_seconds / result.build_seconds,
            TIMES,
            seconds_against(result.build_seconds, hnswlib.build_seconds),
            at_least=6,
        ),
        Figure("Graph recall@10", graph_recall, RECALL, at_least=0.98),
        Figure(
            "Size against the raw vectors",
            result.bytes_on_disk / dataset.base.nbytes,
            "{:.3f}×",
            at_most=LARGEST_SIZES.get(dataset.base.shape[1]),
        ),
    )
    with_hops = experiment.program.timed(runner.directory, dataset.truth, result.curve, repeats=1)
    _requests(experiment, runner.directory, dataset.truth, with_hops)
    hops = at_recall(result.curve, max(RECALLS), "qps") * at_recall(with_hops, max(RECALLS), "hops")
    limits.add(experiment, dataset.base.shape[1], hops)

    merged = _merge(experiment, dataset, hnswlib, result)
    merged_recall, _ = experiment.program.graph_recall(merged, lists)
    experiment.add(recall_loss("Merge: graph recall lost against one import", merged_recall, graph_recall))
    experiment.add_recall_losses(
        "Merge: search recall lost against one import", merged, dataset.truth, result.curve
    )


def _speed(experiment: Experiment, ours: Result, peers: dict[str, Result]) -> None:
    hnswlibs = {label: result for label, result in peers.items() if label.startswith(HNSWLIB.name)}
    for recall in RECALLS:
        rate = at_recall(ours.curve, recall, "qps")
        for rivals, whom, target in ((hnswlibs, "hnswlib", 4), (peers, "the best peer", 1)):
            label, theirs = comparison.fastest(rivals, recall)
            experiment.add(
                Figure(
                    f"Queries a second at {recall}, against {whom}",
                    rate / theirs,
                    TIMES,
                    label,
                    at_least=target,
                )
            )


def _threads(experiment: Experiment, runner: Runner, ours: Result) -> None:
    effort = [first_reaching(ours.curve, max(RECALLS)).ef]
    turns = [
        [runner.search(threads, effort)[0].figures["qps"] for threads in (1, 2)] for _ in range(THREAD_TURNS)
    ]
    one, two = np.max(turns, axis=0).tolist()
    experiment.add(
        Figure(
            "Two search threads against one", two / one, TIMES, f"{two:,.0f} against {one:,.0f}", at_least=1.8
        )
    )


def _requests(experiment: Experiment, database: Path, truth: Truth, curve: list[Point]) -> None:
    """The cost is counted in hops, against the effort that just reaches the request on these very queries."""
    queries, found = experiment.program.scratch / "queries.npy", experiment.program.scratch / "found.npy"
    for request in REQUESTS:
        searched = experiment.program.run(
            "search", database, "--queries", queries, "--recall", str(request), "--out", found, "--stats"
        )
        hops = json.loads(searched.stderr.splitlines()[-1])["hops"] / len(truth.queries)
        least = at_recall(curve, request, "hops")
        experiment.add(
            Figure(
                f"Recall when {request} is asked for",
                truth.recall(np.load(found)),
                RECALL,
                at_least=request - 0.01,
            ),
            Figure(
                "Its cost against the best ef",
                hops / least,
                TIMES,
                f"{hops:.0f} against {least:.0f} hops",
                at_most=1.5,
            ),
        )


def _merge(experiment: Experiment, dataset: Dataset, hnswlib: Result, ours: Result) -> Path:
    first, second = experiment.program.import_halves(dataset)
    seconds = experiment.program.run("merge", first, second).seconds
    for against, theirs, target in (
        ("adding one to hnswlib", hnswlib.parts["second half"], 6),
        ("importing both", ours.build_seconds, 1),
    ):
        experiment.add(
            Figure(
                f"Merge of two halves, against {against}",
                theirs / seconds,
                TIMES,
                seconds_against(seconds, theirs),
                at_least=target,
            )
        )
    return first
