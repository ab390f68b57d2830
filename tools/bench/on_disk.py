"""Search with memory scarce, beside the peers that live on disk."""

from bench import comparison
from bench.contenders.roster import NNMDB_ON_DISK
from bench.contenders.runner import scarce_memory
from bench.curve import at_recall
from bench.experiment import Experiment
from bench.program import MIB
from bench.protocol import DISK_RECALL
from bench.report import TIMES, Figure


def run(experiment: Experiment, name: str) -> None:
    dataset, lists = experiment.dataset(name)
    experiment.report.notes.append(f"Memory for searches: {scarce_memory(dataset) / MIB:.0f} MiB.")
    peers = experiment.peers_of("disk", dataset, lists)
    ours = experiment.measured(NNMDB_ON_DISK, dataset, lists)
    results = {NNMDB_ON_DISK.label: ours} | peers
    comparison.add_table(experiment, results, dataset.base.nbytes, [DISK_RECALL], on_disk=True)
    comparison.add_plot(experiment, results, f"disk-{name}")
    label, theirs = comparison.fastest(peers, DISK_RECALL)
    ratio = at_recall(ours.curve, DISK_RECALL, "qps") / theirs
    experiment.add(
        Figure(f"Queries a second at {DISK_RECALL}, against the best peer", ratio, TIMES, label, at_least=2)
    )
