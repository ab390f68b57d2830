"""Measured figures as Markdown, and as JSON with their targets."""

import json
import math
from dataclasses import asdict, dataclass, field
from pathlib import Path

from bench.measuring.curve import Point

# Formats for a figure and its target.
COUNT = "{:,.0f}"
MEBIBYTES = "{:,.1f} MiB"
PERCENT = "{:.0%}"
RECALL = "{:.4f}"
SECONDS = "{:.2f} s"
TIMES = "{:.2f}×"


def table(heading: list[str], lines: list[list[str]]) -> list[str]:
    return [f"| {' | '.join(cells)} |" for cells in (heading, ["---"] * len(heading), *lines)]


@dataclass(frozen=True)
class Figure:
    """A value of NaN could not be measured, and misses any target."""

    name: str
    value: float
    form: str
    detail: str = ""
    at_least: float | None = None
    at_most: float | None = None

    @property
    def met(self) -> bool | None:
        if self.at_least is not None:
            return bool(self.value >= self.at_least)
        return None if self.at_most is None else bool(self.value <= self.at_most)

    def cells(self) -> list[str]:
        measured = "not reached" if math.isnan(self.value) else self.form.format(self.value)
        return [self.name, measured, self.detail]


@dataclass
class Report:
    title: str
    notes: list[str] = field(default_factory=list)
    figures: list[Figure] = field(default_factory=list)
    curves: dict[str, list[Point]] = field(default_factory=dict)

    def markdown(self) -> str:
        heading = ["Figure", "Measured", "Detail"]
        figures = ["", *table(heading, [figure.cells() for figure in self.figures])] if self.figures else []
        return "\n".join([f"## {self.title}", "", *self.notes, *figures, ""])

    def write(self, stem: Path) -> None:
        """Writes STEM.md and STEM.json. Only the JSON has the curves."""
        figures = [
            asdict(figure) | {"value": None if math.isnan(figure.value) else figure.value, "met": figure.met}
            for figure in self.figures
        ]
        stem.with_suffix(".json").write_text(json.dumps(asdict(self) | {"figures": figures}, indent=1))
        stem.with_suffix(".md").write_text(self.markdown())
