"""What every experiment is given, and the figures that several of them report."""

import logging
import tempfile
from dataclasses import dataclass
from pathlib import Path

from bench.contenders.peers import Peers
from bench.contenders.roster import Contender, Field
from bench.contenders.runner import Result, Runner
from bench.data import datasets
from bench.data.datasets import Dataset
from bench.data.truth import Truth, graph_truth, sample_ids
from bench.measuring.curve import Point, first_reaching
from bench.measuring.process import CommandError
from bench.measuring.program import MIB, Program
from bench.measuring.protocol import GRAPH_SAMPLE, RECALLS
from bench.measuring.report import MEBIBYTES, RECALL, Figure, Report

# How much recall a merge or a small budget may cost.
RECALL_MARGIN = 0.01


@dataclass(frozen=True)
class Experiment:
    """Gathers one report. The program's scratch directory starts empty and is removed afterwards."""

    program: Program
    report: Report
    peers: Peers
    data: Path
    split: str
    scale: float

    def add(self, *figures: Figure) -> None:
        self.report.figures.extend(figures)

    def database(self, name: str) -> Path:
        return self.program.scratch / f"{name}.nnmdb"

    def dataset(self, name: str) -> tuple[Dataset, Truth]:
        """The set, and the true k-NN lists of a sample of its rows."""
        dataset = datasets.load(name, self.split, self.data).shrink(self.scale, self.program.scratch)
        rows, dimensions = dataset.base.shape
        lists = graph_truth(dataset.truth.rows, dataset.metric, sample_ids(rows, GRAPH_SAMPLE))
        self.report.notes.append(
            f"Data: {rows:,} × {dimensions}, {dataset.metric}; {len(dataset.truth.queries):,} held-out "
            f"queries; graph recall on {len(lists.queries):,} rows."
        )
        return dataset, lists

    def runner(self, contender: Contender, dataset: Dataset) -> Runner:
        return Runner(contender, dataset, Path(tempfile.mkdtemp(dir=self.program.scratch)))

    def measured(self, contender: Contender, dataset: Dataset, lists: Truth) -> Result:
        runner = self.runner(contender, dataset)
        try:
            return runner.measure(lists)
        finally:
            runner.remove()

    def peer(self, peer: Contender, dataset: Dataset, lists: Truth) -> Result:
        result = self.peers.result(peer, dataset, lambda: self.measured(peer, dataset, lists))
        if result.from_earlier_run:
            self._note_once("**For tuning only: some peers' figures come from an earlier run.**")
        return result

    def peers_of(self, field: Field, dataset: Dataset, lists: Truth) -> dict[str, Result]:
        """By their labels. One that will not install or run is named, and left out."""
        results = {}
        for peer in self.peers.of(field):
            try:
                results[peer.label] = self.peer(peer, dataset, lists)
            except CommandError as error:
                logging.warning("%s", error)
                self.report.notes.append(f"**{peer.label} did not run:** `{error.cause[-200:]}`")
        return results

    def note_kernel(self, database: Path) -> None:
        self._note_once(f"Kernels: {self.program.info(database)['kernel']}.")

    def _note_once(self, note: str) -> None:
        if note not in self.report.notes:
            self.report.notes.append(note)

    def add_recall_losses(self, name: str, database: Path, truth: Truth, reference: list[Point]) -> None:
        """Compares search recall with a reference's, at the efforts where that reaches each of RECALLS."""
        for recall in RECALLS:
            theirs = first_reaching(reference, recall)
            ours = self.program.search(database, truth, theirs.ef)
            self.add(recall_loss(f"{name}, ef {theirs.ef}", ours.recall, theirs.recall))


def recall_loss(name: str, ours: float, reference: float) -> Figure:
    return Figure(
        name, reference - ours, RECALL, f"{ours:.4f} against {reference:.4f}", at_most=RECALL_MARGIN
    )


def peak_memory(work: str, peak_bytes: float, program: Program, detail: str = "") -> Figure:
    name = f"Peak resident size: {work}"
    return Figure(name, peak_bytes / MIB, MEBIBYTES, detail, at_most=program.memory_mib)


def seconds_against(ours: float, theirs: float) -> str:
    return f"{ours:.1f} s against {theirs:.1f} s"
