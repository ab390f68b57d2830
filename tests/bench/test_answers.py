import numpy as np
import pytest

from bench.paper import answers

ROWS = np.array([[0, 0, 1], [1, 0, 0], [3, 0, 1], [1, 0, 1]], np.float32)


@pytest.mark.parametrize(
    ("metric", "expected"), [("l1", [1, 1, 2, 0]), ("l2", [1, 1, 4, 0]), ("chi2", [1, 1, 1, 0])]
)
def test_vector_distances_are_right_across_blocks(metric, expected, monkeypatch):
    monkeypatch.setattr(answers, "BLOCK_VALUES", 9)
    assert answers.of_vectors(metric, ROWS[3:], ROWS).distances.tolist() == [expected]


def test_set_distances_are_jaccard():
    rows = [np.array(members) for members in ([1, 2], [2, 3, 4], [7])]
    assert answers.of_sets([np.array([1, 2, 3, 9])], rows).distances[0] == pytest.approx([0.5, 0.6, 1])


def test_recall_counts_ties_but_not_repeats_padding_or_the_row_itself():
    lists = answers.of_vectors("l1", ROWS[3:], ROWS).without(np.array([3]))
    assert [lists.recall(np.array([[row]])) for row in range(4)] == [1, 1, 0, 0]
    assert lists.recall(np.array([[0, 0, -1]])) == 1 / 3
