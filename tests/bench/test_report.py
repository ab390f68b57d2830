import json

import numpy as np

from bench.measuring.report import TIMES, Figure, Report


def test_the_page_has_each_figure_and_only_the_json_its_verdict(tmp_path):
    figures = [
        Figure("fast", np.float64(3.5), TIMES, "detail", at_least=3),
        Figure("large", 3.5, TIMES, at_most=3),
        Figure("unmeasured", float("nan"), TIMES, at_most=3),
        Figure("plain", 1, TIMES),
    ]
    Report("Title", figures=figures).write(tmp_path / "report")
    assert (tmp_path / "report.md").read_text().splitlines()[-4:] == [
        "| fast | 3.50× | detail |",
        "| large | 3.50× |  |",
        "| unmeasured | not reached |  |",
        "| plain | 1.00× |  |",
    ]
    written = json.loads((tmp_path / "report.json").read_text())["figures"]
    assert [(f["value"], f["met"]) for f in written] == [(3.5, True), (3.5, False), (None, False), (1, None)]
