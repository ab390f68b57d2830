"""The k-NN graph without a database, beside PyNNDescent."""

import math

from bench.contenders.roster import NNMDB_GRAPHS
from bench.experiments.experiment import Experiment, seconds_against
from bench.measuring.program import MIB
from bench.measuring.report import TIMES, Figure, table


def run(experiment: Experiment, name: str) -> None:
    dataset, lists = experiment.dataset(name)
    peers = experiment.peers_of("graph", dataset, lists)
    ours = {}
    for contender in NNMDB_GRAPHS:
        result = ours[contender.label] = experiment.measured(contender, dataset, lists)
        if all(result.graph_recall >= peer.graph_recall for peer in peers.values()):
            break
    lines = [
        [
            label,
            f"{result.graph_recall:.4f}",
            f"{result.build_seconds:.1f}",
            f"{result.build_peak_bytes / MIB:,.0f}",
        ]
        for label, result in (ours | peers).items()
    ]
    experiment.report.notes += ["", *table(["", "Recall@10", "Seconds", "Peak MiB"], lines)]
    for label, peer in peers.items():
        seconds = min(
            (result.build_seconds for result in ours.values() if result.graph_recall >= peer.graph_recall),
            default=math.nan,
        )
        detail = "" if math.isnan(seconds) else seconds_against(seconds, peer.build_seconds)
        experiment.add(
            Figure(f"Speed at the recall of {label}", peer.build_seconds / seconds, TIMES, detail, at_least=6)
        )
