"""Every command on real data many times the budget, with the page cache taken away."""

import shutil
from pathlib import Path

import numpy as np

from bench.data.datasets import Dataset
from bench.data.truth import Truth
from bench.experiments.experiment import Experiment, peak_memory, seconds_against
from bench.measuring.process import CommandError, Run
from bench.measuring.program import MIB, Program
from bench.measuring.protocol import RECALLS
from bench.measuring.report import TIMES, Figure
from bench.scarce import disk_search
from bench.scarce.build_costs import costs, graph_recall, time_against_ample

# The budget is an eighth of the raw vectors, but this at most, and at least the least that can write.
MOST_BUDGET_MIB = 64
RAW_PER_BUDGET = 8


def run(experiment: Experiment, name: str) -> None:
    dataset, lists = experiment.dataset(name)
    ample = experiment.program
    share = min(dataset.base.nbytes // MIB // RAW_PER_BUDGET, MOST_BUDGET_MIB)
    starved = ample.starved(max(share, ample.least_to_write(dataset)))
    experiment.report.notes.append(
        f"Budget: {starved.memory_mib} MiB for {dataset.base.nbytes / MIB:,.0f} MiB of vectors, "
        "and no page cache."
    )
    imported = _import_and_read(experiment, starved, dataset, lists)
    _merge_halves(experiment, starved, dataset, lists)
    _import_in_pieces(experiment, starved, dataset, imported)


def _import_and_read(experiment: Experiment, starved: Program, dataset: Dataset, lists: Truth) -> Run:
    ample, database = experiment.program, experiment.database("whole")
    reference = ample.import_all(database, dataset)
    reference_recall, _ = ample.graph_recall(database, lists)
    reference_curve = ample.recall_curve(database, dataset.truth, max(RECALLS))
    experiment.note_kernel(database)
    shutil.rmtree(database)

    imported = starved.import_all(database, dataset)
    recall, graph = starved.graph_recall(database, lists)
    experiment.add(
        time_against_ample("Import", imported, reference),
        *costs("Import", imported, starved, dataset.base.nbytes),
        graph_recall("Import", recall, reference_recall),
    )
    experiment.add_recall_losses(
        "Search recall lost against ample memory", database, dataset.truth, reference_curve
    )
    disk_search.measure(experiment, starved, database, dataset.truth)
    experiment.add(
        _peak("graph", graph, starved), _peak("export", _export(starved, database, dataset), starved)
    )
    shutil.rmtree(database)
    return imported


def _merge_halves(experiment: Experiment, starved: Program, dataset: Dataset, lists: Truth) -> None:
    ample, copy = experiment.program, experiment.database("copy")
    first, second = ample.import_halves(dataset)
    shutil.copytree(first, copy)
    reference = ample.run("merge", copy, second)
    merged = starved.run("merge", first, second)
    work = "Merge of two halves"
    experiment.add(
        time_against_ample(work, merged, reference),
        *costs(work, merged, starved, dataset.base.nbytes),
        graph_recall(work, ample.graph_recall(first, lists)[0], ample.graph_recall(copy, lists)[0]),
    )
    for database in (first, second, copy):
        shutil.rmtree(database)


def _import_in_pieces(experiment: Experiment, starved: Program, dataset: Dataset, plain: Run) -> None:
    database = experiment.database("pieces")
    seconds = starved.import_all(database, dataset, "--no-compact").seconds
    segments = experiment.program.info(database)["segments"]
    if segments == 1:
        experiment.report.notes.append(
            "Under this budget `--no-compact` makes the same build as a plain import."
        )
        return
    name, detail = "Time of `--no-compact` against a plain import", seconds_against(seconds, plain.seconds)
    experiment.add(
        Figure(name, seconds / plain.seconds, TIMES, detail, at_most=1),
        _peak(f"compact, from {segments} segments", starved.run("compact", database), starved),
    )


def _export(program: Program, database: Path, dataset: Dataset) -> Run:
    file = program.scratch / "export.npy"
    exported = program.run("export", database, "--out", file)
    if not np.array_equal(np.load(file, mmap_mode="r"), dataset.base):
        raise CommandError("the exported rows differ from the imported ones")
    file.unlink()
    return exported


def _peak(work: str, finished: Run, program: Program) -> Figure:
    return peak_memory(work, finished.peak_bytes, program, f"{finished.seconds:.1f} s")
