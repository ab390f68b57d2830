"""How near the join kernel comes to the CPU's peak, and a search to what memory can give."""

import json
import math

from bench.experiments.experiment import Experiment
from bench.measuring import process
from bench.measuring.report import PERCENT, Figure

# A row's neighbours and reverse neighbours, all with each other.
JOIN = "left:64/right:64/upper:1"
DIMENSION_STEP = 32


def add(experiment: Experiment, dimensions: int, hops: float) -> None:
    """`hops` are those of one thread in a second."""
    tile = f"tile/dimensions:{math.ceil(dimensions / DIMENSION_STEP) * DIMENSION_STEP}/{JOIN}"
    fetch = f"fetch_records/dimensions:{dimensions}"
    options = [
        f"--benchmark_filter=^({tile}|tile_peak|{fetch})$",
        "--benchmark_format=json",
        "--benchmark_repetitions=3",
    ]
    runs = json.loads(process.run([str(experiment.program.driver("kernel")), *options]).stdout)["benchmarks"]

    def best(name: str, counter: str) -> float:
        return max(
            (float(run[counter]) for run in runs if run["name"] == name and counter in run), default=math.nan
        )

    joins, peak = best(tile, "multiply_adds"), best("tile_peak", "multiply_adds")
    records = best(fetch, "records")
    experiment.add(
        Figure(
            "Join kernel against the CPU's peak",
            joins / peak,
            PERCENT,
            f"{joins / 1e9:.0f} against {peak / 1e9:.0f} billion products a second",
        ),
        Figure(
            "Search against the rate of memory",
            hops / records,
            PERCENT,
            f"{hops:,.0f} against {records:,.0f} records a second",
        ),
    )
