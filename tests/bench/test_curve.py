import math

import pytest

from bench.measuring.curve import EFFORTS, Point, at_recall, is_stuck, sweep

CURVE = [Point(10, 0.90, {"qps": 1000}), Point(20, 0.94, {"qps": 600}), Point(40, 0.98, {"qps": 200})]


def test_a_figure_is_interpolated_between_the_points_around_the_recall():
    assert at_recall(CURVE, 0.95, "qps") == pytest.approx(500)


def test_a_figure_is_never_extrapolated():
    assert at_recall(CURVE, 0.5, "qps") == 1000
    assert math.isnan(at_recall(CURVE, 0.99, "qps"))


def test_a_sweep_stops_at_the_first_effort_that_is_enough():
    assert [point.ef for point in sweep(lambda ef: Point(ef, ef / 100, {}), until=0.13)] == [10, 12, 14]


def test_a_sweep_ends_when_no_effort_is_enough():
    assert len(sweep(lambda ef: Point(ef, 0.5, {}), until=0.9)) == len(EFFORTS)


def test_a_sweep_is_stuck_only_when_recall_has_levelled_off_short_of_its_aim():
    assert is_stuck([0.9, 0.97, 0.9701, 0.9701, 0.9702, 0.9702], 0.99)
    assert not is_stuck([0.97, 0.97, 0.97], 0.99)
    assert not is_stuck([0.5, 0.52, 0.54, 0.56, 0.58], 0.99)
    assert not is_stuck([0.9885, 0.9888, 0.9890, 0.9891, 0.9892], 0.99)
