"""The sections of docs/benchmarks.md that the comparisons with the peers write."""

import shutil
from pathlib import Path


def write(report: Path, docs: Path) -> None:
    """Replaces the report's own section or appends one, and takes its plot along if it has one."""
    page = docs / "benchmarks.md"
    start, end = f"<!-- scripts/bench writes {report.stem} here. -->\n", "<!-- Up to here. -->\n"
    text = page.read_text()
    if start not in text:
        text += f"\n{start}{end}"
    first = text.index(start) + len(start)
    page.write_text(text[:first] + report.read_text() + text[text.index(end, first) :])
    if (plot := report.with_suffix(".png")).exists():
        shutil.copy(plot, docs)
