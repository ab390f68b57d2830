import numpy as np
import pytest

from bench.data.rows import CHUNK_ROWS, ArrayRows
from bench.data.truth import K, exact_distances, graph_truth, search_truth


def on_a_line(*positions):
    return np.array(positions, np.float32)[:, None]


# Far from the origin, a float32 matrix product alone cannot tell the rows apart.
@pytest.mark.parametrize("offset", [0, 3000])
@pytest.mark.parametrize("metric", ["l2", "cosine"])
def test_truth_equals_a_float64_scan_across_chunks(metric, offset):
    vectors = (np.random.default_rng(1).normal(size=(CHUNK_ROWS + 23, 12)) + offset).astype(np.float32)
    queries, base = vectors[:20], vectors[20:]
    truth = search_truth(ArrayRows(base), metric, queries)
    for query, ids in zip(queries, truth.ids, strict=True):
        distances = exact_distances(query[None], base, metric)
        assert ids.tolist() == np.argsort(distances, kind="stable")[:K].tolist()


def test_distances_follow_the_definitions_of_the_metrics():
    left, right = np.array([[3, 0]], np.float32), np.array([[0, 4]], np.float32)
    assert exact_distances(left, right, "l2").tolist() == [5]
    assert exact_distances(left, right, "cosine").tolist() == [1]


@pytest.mark.parametrize(
    ("last", "recall"),
    [
        pytest.param(9, 1.0, id="listed"),
        pytest.param(10, 1.0, id="tied"),
        pytest.param(11, 0.9, id="farther"),
        pytest.param(0, 0.9, id="repeated"),
        pytest.param(-1, 0.9, id="missing"),
    ],
)
def test_recall_credits_ties_and_nothing_else(last, recall):
    truth = search_truth(ArrayRows(on_a_line(*range(10), -9, 10, 9)), "l2", on_a_line(0))
    assert truth.recall(np.array([[*range(9), last]])) == pytest.approx(recall)


def test_recall_refuses_results_of_another_shape():
    truth = search_truth(ArrayRows(on_a_line(*range(12))), "l2", on_a_line(0))
    with pytest.raises(ValueError, match="shape"):
        truth.recall(np.arange(K + 1)[None])


def test_a_row_is_not_its_own_neighbour_even_among_duplicates():
    truth = graph_truth(ArrayRows(on_a_line(*[0] * 30)), "l2", np.array([0, 29]))
    assert truth.ids.tolist() == [list(range(1, 11)), list(range(10))]
    assert truth.recall(np.array([range(10), range(20, 30)])) == pytest.approx(0.9)
