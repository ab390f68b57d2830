"""The figures of an import or a merge beyond the budget, with their targets."""

from bench.experiments.experiment import peak_memory, seconds_against
from bench.measuring.process import Run
from bench.measuring.program import MIB, Program
from bench.measuring.report import RECALL, TIMES, Figure

LEAST_GRAPH_RECALL = 0.97
# Is expected wherever ample memory gives it.
GOOD_GRAPH_RECALL = 0.98


def time_against_ample(work: str, ours: Run, ample: Run) -> Figure:
    detail = seconds_against(ours.seconds, ample.seconds)
    return Figure(
        f"{work}: time against ample memory", ours.seconds / ample.seconds, TIMES, detail, at_most=2
    )


def costs(work: str, run: Run, program: Program, raw_bytes: int) -> list[Figure]:
    return [
        Figure(
            f"{work}: bytes read and written, over the raw vectors",
            run.traffic / raw_bytes,
            TIMES,
            f"{run.read_bytes / MIB:,.0f} MiB read, {run.written_bytes / MIB:,.0f} MiB written",
            at_most=25,
        ),
        Figure(
            f"{work}: peak scratch space, over the raw vectors",
            run.scratch_bytes / raw_bytes,
            TIMES,
            f"{run.scratch_bytes / MIB:,.0f} MiB, the new segment aside",
            at_most=4,
        ),
        peak_memory(work[0].lower() + work[1:], run.peak_bytes, program, f"{run.seconds:.1f} s"),
    ]


def graph_recall(work: str, ours: float, ample: float | None = None) -> Figure:
    least = GOOD_GRAPH_RECALL if ample is not None and ample >= GOOD_GRAPH_RECALL else LEAST_GRAPH_RECALL
    detail = "" if ample is None else f"against {ample:.4f} with ample memory"
    return Figure(f"{work}: graph recall@10", ours, RECALL, detail, at_least=least)
