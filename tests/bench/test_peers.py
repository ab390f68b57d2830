import math
from types import SimpleNamespace

import numpy as np

from bench.contenders import worker
from bench.contenders.peers import Peers
from bench.contenders.roster import HNSWLIB
from bench.contenders.runner import Result
from bench.data import datasets, minilm, text
from bench.experiments import comparison
from bench.measuring import page
from bench.measuring.curve import Point

DATASET = SimpleNamespace(name="set", base=range(100))
CURVE = [Point(10, 0.9, {"qps": 5.0})]


def taking(seconds, directory, dataset=DATASET, *, reuse):
    return Peers(directory, reuse=reuse).result(HNSWLIB, dataset, lambda: Result(seconds, 1, {}, 1, CURVE))


def test_an_earlier_result_is_used_only_on_request_and_says_so(tmp_path):
    taking(1, tmp_path, reuse=False)
    reused = taking(2, tmp_path, reuse=True)
    fresh = taking(3, tmp_path, reuse=False)
    assert (reused.build_seconds, reused.curve, reused.from_earlier_run) == (1, CURVE, True)
    assert (fresh.build_seconds, fresh.from_earlier_run) == (3, False)


def test_a_result_on_fewer_rows_does_not_stand_in(tmp_path):
    taking(1, tmp_path, SimpleNamespace(name="set", base=range(10)), reuse=False)
    assert taking(2, tmp_path, reuse=True).build_seconds == 2


def test_the_best_peer_is_among_those_that_reach_the_recall():
    results = {
        "fast": Result(1, 1, {}, 1, CURVE),
        "good": Result(1, 1, {}, 1, [Point(10, 0.99, {"qps": 2.0})]),
    }
    assert [comparison.fastest(results, recall) for recall in (0.9, 0.95)] == [("fast", 5), ("good", 2)]
    assert math.isnan(comparison.fastest(results, 0.999)[1])


def test_a_slow_peer_on_disk_gets_fewer_queries_but_is_not_judged_by_its_start():
    assert worker.affordable([20, 0.25, 0.5]) == 120
    assert worker.affordable([20, 20, 20]) == 30


def test_the_page_keeps_what_lies_around_the_reports(tmp_path):
    def section(name, body):
        return f"<!-- scripts/bench writes {name} here. -->\n{body}\n<!-- Up to here. -->\n"

    (tmp_path / "benchmarks.md").write_text("".join(section(name, "old") for name in "abc"))
    (tmp_path / "b.md").write_text("new\n")
    page.write(tmp_path / "b.md", tmp_path)
    assert (tmp_path / "benchmarks.md").read_text() == section("a", "old") + section("b", "new") + section(
        "c", "old"
    )


def test_a_report_without_a_section_is_appended_once(tmp_path):
    (tmp_path / "benchmarks.md").write_text("# Page\n")
    for body in ("first\n", "second\n"):
        (tmp_path / "a.md").write_text(body)
        page.write(tmp_path / "a.md", tmp_path)
    expected = "# Page\n\n<!-- scripts/bench writes a here. -->\nsecond\n<!-- Up to here. -->\n"
    assert (tmp_path / "benchmarks.md").read_text() == expected


def test_a_passage_is_the_start_of_one_sense():
    entry = (
        "Cat \\Cat\\, n. [AS. cat.]\n 1. A small {feline} animal. It purrs.\n\n 2. " + "Very " * 20 + "long."
    )
    assert minilm.definitions(entry) == [("cat", "A small feline animal"), ("cat", " ".join(["Very"] * 12))]


def test_other_queries_search_the_rows_of_their_set(tmp_path, monkeypatch):
    rows = np.arange(40, dtype=np.float32).reshape(20, 2)
    monkeypatch.setattr(datasets, "TUNING_QUERIES", 1)
    monkeypatch.setitem(datasets.SOURCES, "line", (lambda: (rows, rows[:2]), "l2"))
    monkeypatch.setitem(datasets.OTHER_QUERIES, "asked", (lambda: rows[[7, 9]], "line"))
    asked = [datasets.load("asked", split, tmp_path) for split in ("queries", "tuning")]
    assert [dataset.truth.ids[0, 0] for dataset in asked] == [7, 9]
    assert asked[0].base_file == datasets.load("line", "queries", tmp_path).base_file


def test_paragraphs_are_distinct_and_without_markup():
    entry = "Cat \\Cat\\, n. [AS. cat.]\n  A small {feline}.\n  [1913 Webster]\n\n"
    assert text.paragraphs(entry + "See it.\n \n" + entry) == ["Cat , n. A small feline."]
