"""Import, search and merge with ample memory, beside hnswlib."""

from pathlib import Path

from bench.curve import Point, at_recall
from bench.datasets import Dataset
from bench.experiment import Experiment, recall_loss, seconds_against
from bench.peers import PeerResult
from bench.program import MIB, bytes_on_disk
from bench.protocol import BUILD_THREADS, RECALLS, REPEATS
from bench.report import COUNT, RECALL, TIMES, Figure
from bench.truth import Truth


def run(experiment: Experiment, name: str) -> None:
    dataset, lists = experiment.dataset(name)
    peer = experiment.peer("hnswlib", dataset)
    database = experiment.database("whole")
    _import(experiment, database, dataset, peer)
    curve = _search(experiment, database, dataset.truth, peer)
    graph_recall, _ = experiment.program.graph_recall(database, lists)
    experiment.add(Figure("Graph recall@10", graph_recall, RECALL, at_least=0.98))

    merged = _merge(experiment, dataset, peer)
    merged_recall, _ = experiment.program.graph_recall(merged, lists)
    experiment.add(recall_loss("Merge: graph recall lost against one import", merged_recall, graph_recall))
    experiment.add_recall_losses("Merge: search recall lost against one import", merged, dataset.truth, curve)


def _import(experiment: Experiment, database: Path, dataset: Dataset, peer: PeerResult) -> None:
    seconds = experiment.program.import_all(database, dataset).seconds
    experiment.note_kernel(database)
    size, raw = bytes_on_disk(database), dataset.base.nbytes
    experiment.add(
        Figure(
            f"Import, {BUILD_THREADS} threads: speed against hnswlib's build",
            peer.build_seconds / seconds,
            TIMES,
            seconds_against(seconds, peer.build_seconds),
            at_least=3,
        ),
        Figure(
            "Size on disk against the raw vectors",
            size / raw,
            TIMES,
            f"{size / MIB:,.0f} MiB; hnswlib {peer.bytes_on_disk / raw:.2f}×",
        ),
    )


def _search(experiment: Experiment, database: Path, truth: Truth, peer: PeerResult) -> list[Point]:
    program = experiment.program
    curve = program.timed(database, truth, program.recall_curve(database, truth, max(RECALLS)), REPEATS)
    experiment.report.curves |= {"nnmdb": curve, "hnswlib": peer.curve}
    for recall in RECALLS:
        ours, theirs = at_recall(curve, recall, "qps"), at_recall(peer.curve, recall, "qps")
        latency = ", ".join(f"{p} {at_recall(curve, recall, f'{p}_us'):,.0f} µs" for p in ("p50", "p99"))
        experiment.add(
            Figure(
                f"Queries a second at recall@10 {recall}, 1 thread, against hnswlib",
                ours / theirs,
                TIMES,
                f"{ours:,.0f} against {theirs:,.0f}, both in one batch",
                at_least=2.5,
            ),
            Figure(
                f"Queries a second at recall@10 {recall}, one call each",
                at_recall(curve, recall, "single_qps"),
                COUNT,
                latency,
            ),
        )
    default = program.search(database, truth).recall
    detail = f"hnswlib {peer.default_recall:.4f}"
    experiment.add(Figure("Search recall@10 at default settings", default, RECALL, detail, at_least=0.95))
    return curve


def _merge(experiment: Experiment, dataset: Dataset, peer: PeerResult) -> Path:
    first, second = experiment.program.import_halves(dataset)
    seconds = experiment.program.run("merge", first, second).seconds
    experiment.add(
        Figure(
            "Merge of two halves: speed against adding the second half to hnswlib",
            peer.second_half_seconds / seconds,
            TIMES,
            seconds_against(seconds, peer.second_half_seconds),
            at_least=3,
        )
    )
    return first
