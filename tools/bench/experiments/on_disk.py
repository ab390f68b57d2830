"""Search with memory scarce, beside the peers that live on disk."""

from pathlib import Path

from bench.contenders.roster import NNMDB_ON_DISK
from bench.contenders.runner import scarce_memory
from bench.experiments import comparison
from bench.experiments.experiment import Experiment
from bench.measuring import fio
from bench.measuring.curve import Point, at_recall
from bench.measuring.program import MIB, database_files
from bench.measuring.protocol import DISK_RECALL
from bench.measuring.report import PERCENT, TIMES, Figure


def run(experiment: Experiment, name: str) -> None:
    dataset, lists = experiment.dataset(name)
    experiment.report.notes.append(f"Memory for searches: {scarce_memory(dataset) / MIB:.0f} MiB.")
    peers = experiment.peers_of("disk", dataset, lists)
    runner = experiment.runner(NNMDB_ON_DISK, dataset)
    ours = runner.measure(lists)
    results = {NNMDB_ON_DISK.label: ours} | peers
    comparison.add_table(experiment, results, dataset.base.nbytes, [DISK_RECALL], on_disk=True)
    comparison.add_plot(experiment, results, f"disk-{name}")
    label, theirs = comparison.fastest(peers, DISK_RECALL)
    ratio = at_recall(ours.curve, DISK_RECALL, "qps") / theirs
    experiment.add(
        Figure(f"Queries a second at {DISK_RECALL}, against the best peer", ratio, TIMES, label, at_least=2)
    )
    _disk_limit(experiment, runner.directory, ours.curve)


def _disk_limit(experiment: Experiment, database: Path, curve: list[Point]) -> None:
    qps, reads, size = (at_recall(curve, DISK_RECALL, figure) for figure in ("qps", "reads", "read_bytes"))
    if not reads > 0:  # The device gives no counts.
        return
    segment = max(database_files(database), key=lambda file: file.stat().st_size)
    limit = fio.random_reads_per_second(segment, jobs=1, pages=max(round(size / reads / 4096), 1))
    detail = f"{qps * reads:,.0f} against {limit:,.0f} reads a second"
    experiment.add(Figure("Search against the rate of the disk", qps * reads / limit, PERCENT, detail))
