"""Generated rows, far more than the budget holds, piped into an import with the page cache taken away."""

import logging
import shutil

from bench.data.clustered import ClusteredRows
from bench.data.rows import Metric
from bench.data.truth import graph_truth, sample_ids, search_truth
from bench.experiments.experiment import Experiment, peak_memory
from bench.measuring.program import MIB, Program, bytes_on_disk
from bench.measuring.report import RECALL, TIMES, Figure

# Queries, and rows whose k-NN lists are checked. Exact answers cost a pass over the whole stream.
SAMPLE = 200
TARGET_RECALL = 0.95


def run_many_rows(experiment: Experiment) -> None:
    program = experiment.program.starved(256)
    small = _measure(experiment, program, _rows(experiment, 1_000_000, 128), "l2")
    large = _measure(experiment, program, _rows(experiment, 10_000_000, 128), "l2")
    detail = f"{large * 1e6:.1f} µs against {small * 1e6:.1f} µs"
    name = "Import time per row against a tenth of the rows"
    experiment.add(Figure(name, large / small, TIMES, detail, at_most=2))


def run_long_rows(experiment: Experiment) -> None:
    program = experiment.program.starved(128)
    _measure(experiment, program, _rows(experiment, 500_000, 768), "cosine", least_recall=TARGET_RECALL)


def _rows(experiment: Experiment, count: int, dimensions: int) -> ClusteredRows:
    return ClusteredRows(round(count * experiment.scale), dimensions)


def _measure(
    experiment: Experiment,
    program: Program,
    rows: ClusteredRows,
    metric: Metric,
    least_recall: float | None = None,
) -> float:
    """Adds the figures of one set, and returns its import's seconds per row."""
    label = f"{rows.count:,} × {rows.dimensions}, {metric}"
    logging.info("importing %s with %d MiB", label, program.memory_mib)
    database = experiment.database("streamed")
    imported = program.run("import", database, "-", "--metric", metric, feed=rows.npy_stream())
    detail = f"{imported.seconds:.1f} s; {bytes_on_disk(database) / MIB:,.0f} MiB on disk"
    experiment.add(peak_memory(f"import of {label}", imported.peak_bytes, program, detail))
    experiment.note_kernel(database)

    logging.info("checking recall on %s", label)
    truth = search_truth(rows, metric, rows.queries(SAMPLE))
    lists = graph_truth(rows, metric, sample_ids(rows.count, SAMPLE))
    default = program.search(database, truth)
    curve = experiment.report.curves[label] = program.recall_curve(database, truth, TARGET_RECALL)
    swept = curve[-1]
    peak_bytes = max(point.figures["peak_bytes"] for point in (default, *curve))
    experiment.add(
        peak_memory(f"search of {label}", peak_bytes, program),
        Figure("Graph recall@10", program.neighbors_recall(database, lists), RECALL, f"{SAMPLE} rows"),
        *(
            Figure(
                f"Search recall@10 at {setting}",
                point.recall,
                RECALL,
                f"{SAMPLE} queries; {point.figures['reads']:,.0f} reads a query",
                at_least=target,
            )
            for setting, point, target in (
                ("default settings", default, None),
                (f"ef {swept.ef}", swept, least_recall),
            )
        ),
    )
    shutil.rmtree(database)
    return imported.seconds / rows.count
