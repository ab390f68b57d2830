"""Every command on real data many times the budget, with the page cache taken away."""

import shutil
from pathlib import Path

import numpy as np

from bench.contenders.roster import HNSWLIB
from bench.data.datasets import Dataset
from bench.experiments import disk_search
from bench.experiments.experiment import Experiment, peak_memory, seconds_against
from bench.measuring.process import CommandError, Run
from bench.measuring.program import Program
from bench.measuring.protocol import RECALLS
from bench.measuring.report import RECALL, TIMES, Figure

BUDGET_MIB = 64


def run(experiment: Experiment, name: str) -> None:
    dataset, lists = experiment.dataset(name)
    peer = experiment.peer(HNSWLIB, dataset, lists)
    ample, starved = experiment.program, experiment.program.starved(BUDGET_MIB)

    reference = experiment.database("reference")
    ample_seconds = ample.import_all(reference, dataset).seconds
    reference_curve = ample.recall_curve(reference, dataset.truth, max(RECALLS))
    experiment.note_kernel(reference)
    shutil.rmtree(reference)

    database = experiment.database("whole")
    imported = starved.import_all(database, dataset)
    graph_recall, graph = starved.graph_recall(database, lists)
    experiment.add(
        _peak("import", imported, starved),
        Figure(
            "Import time against ample memory",
            imported.seconds / ample_seconds,
            TIMES,
            seconds_against(imported.seconds, ample_seconds),
            at_most=3,
        ),
        Figure(
            "Import speed against hnswlib's build in RAM",
            peer.build_seconds / imported.seconds,
            TIMES,
            seconds_against(imported.seconds, peer.build_seconds),
            at_least=1,
        ),
        Figure("Graph recall@10", graph_recall, RECALL, at_least=0.97),
    )
    experiment.add_recall_losses(
        "Search recall lost against ample memory", database, dataset.truth, reference_curve
    )
    disk_search.measure(experiment, starved, database, dataset.truth)
    experiment.add(_peak("graph", graph, starved))
    experiment.add(_peak("export", _export(starved, database, dataset), starved))
    shutil.rmtree(database)

    experiment.add(_peak("merge of two halves", starved.run("merge", *ample.import_halves(dataset)), starved))
    starved.import_all(database, dataset, "--no-compact")
    segments = ample.info(database)["segments"]
    experiment.add(_peak(f"compact, from {segments} segments", starved.run("compact", database), starved))


def _export(program: Program, database: Path, dataset: Dataset) -> Run:
    file = program.scratch / "export.npy"
    exported = program.run("export", database, "--out", file)
    if not np.array_equal(np.load(file, mmap_mode="r"), dataset.base):
        raise CommandError("the exported rows differ from the imported ones")
    file.unlink()
    return exported


def _peak(work: str, finished: Run, program: Program) -> Figure:
    return peak_memory(work, finished.peak_bytes, program, f"{finished.seconds:.1f} s")
