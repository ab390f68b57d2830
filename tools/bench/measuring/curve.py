"""Figures against recall, from a sweep of the search effort."""

from collections.abc import Callable
from dataclasses import dataclass

# Steps of a quarter at most over the usual range keep the error of interpolation near one percent.
EFFORTS = (10, 12, 14, 16, 20, 24, 28, 32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 256, 320, 384, 512)
STUCK_STEPS = 4


@dataclass(frozen=True)
class Point:
    ef: int
    recall: float
    figures: dict[str, float]


def sweep(measure: Callable[[int], Point], until: float) -> list[Point]:
    """Raises the effort until recall reaches `until`, or EFFORTS runs out."""
    points = []
    for ef in EFFORTS:
        points.append(measure(ef))
        if points[-1].recall >= until:
            break
    return points


def is_stuck(recalls: list[float], aim: float) -> bool:
    """Whether the last four steps together closed under a twentieth of the gap, as with lossy vectors."""
    return len(recalls) > STUCK_STEPS and recalls[-1] - recalls[-1 - STUCK_STEPS] < (aim - recalls[-1]) / 20


def first_reaching(points: list[Point], recall: float) -> Point:
    """The cheapest point with this recall, or else the last."""
    return next((point for point in points if point.recall >= recall), points[-1])


def around(points: list[Point], recall: float) -> list[Point]:
    """The one or two points that at_recall() uses."""
    above = points.index(first_reaching(points, recall))
    return points[max(above - 1, 0) : above + 1]


def at_recall(points: list[Point], recall: float, figure: str) -> float:
    """Interpolates, and never extrapolates: NaN if no point has this recall, the first figure if all do."""
    above = first_reaching(points, recall)
    if above.recall < recall:
        return float("nan")
    if above is points[0]:
        return above.figures[figure]
    below = points[points.index(above) - 1]
    share = (recall - below.recall) / (above.recall - below.recall)
    return below.figures[figure] + share * (above.figures[figure] - below.figures[figure])
