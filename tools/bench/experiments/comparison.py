"""The table and the plot that set contenders side by side."""

import math
from collections.abc import Mapping, Sequence

from bench.contenders.runner import Result
from bench.experiments.experiment import Experiment
from bench.measuring.curve import Point, at_recall
from bench.measuring.program import MIB
from bench.measuring.report import table

Results = Mapping[str, Result]


def fastest(results: Results, recall: float) -> tuple[str, float]:
    """The label with the most queries a second at this recall, and those. NaN if none reaches it."""
    rates = {label: at_recall(result.curve, recall, "qps") for label, result in results.items()}
    reached = {label: rate for label, rate in rates.items() if not math.isnan(rate)}
    return max(reached.items(), key=lambda entry: entry[1], default=("no peer", math.nan))


def add_table(
    experiment: Experiment, results: Results, raw_bytes: int, recalls: Sequence[float], *, on_disk: bool
) -> None:
    def at(curve: list[Point], figure: str, recall: float = recalls[0], unit: float = 1) -> str:
        value = at_recall(curve, recall, figure) / unit
        return "not reached" if math.isnan(value) else f"{value:,.0f}"

    heading = [
        "",
        *(f"Queries/s at {recall}" for recall in recalls),
        "p50, p99 µs",
        *["Reads, KiB a query"] * on_disk,
    ]
    lines = [
        [
            label,
            *(at(result.curve, "qps", recall) for recall in recalls),
            f"{at(result.curve, 'p50_us')}; {at(result.curve, 'p99_us')}",
            *[f"{at(result.curve, 'reads')}; {at(result.curve, 'read_bytes', unit=1024)}"] * on_disk,
            f"{result.build_seconds:.1f}",
            f"{result.build_peak_bytes / MIB:,.0f}; {result.curve[-1].figures['peak_bytes'] / MIB:,.0f}",
            f"{result.bytes_on_disk / raw_bytes:.2f}×",
        ]
        for label, result in results.items()
    ]
    experiment.report.notes += [
        "",
        *table([*heading, "Build s", "Peak MiB: build, search", "Size"], lines),
        "",
    ]
    experiment.report.curves |= {label: result.curve for label, result in results.items()}


def add_plot(experiment: Experiment, results: Results, name: str) -> None:
    from matplotlib.figure import Figure  # noqa: PLC0415 - installed only for the benchmark

    plot = Figure(figsize=(7.5, 4.5), layout="constrained")
    axes = plot.subplots()
    for label, result in results.items():
        style = {"color": "black", "linewidth": 2.5} if label == "nnmdb" else {"linewidth": 1.2}
        axes.plot(
            [point.recall for point in result.curve],
            [point.figures["qps"] for point in result.curve],
            ".-",
            label=label,
            **style,
        )
    axes.set(
        title=experiment.report.title,
        xlabel="recall@10",
        ylabel="queries a second, 1 thread",
        yscale="log",
        xlim=(0.8, 1),
    )
    axes.grid(which="both", alpha=0.25)
    plot.legend(loc="outside right center", fontsize="small", frameon=False)
    plot.savefig(experiment.program.scratch.parent / f"{name}.png", dpi=90)
    experiment.report.notes += [f"![Queries a second against recall]({name}.png)", ""]
