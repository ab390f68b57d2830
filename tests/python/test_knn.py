import numpy as np
import pytest

from nnmdb import knn


def test_every_algorithm_builds_a_good_graph(cloud, recall):
    points = cloud(1000)
    rows = knn.Dataset(points)
    first, second = (knn.nn_descent(rows.part(start, 500), 10) for start in (0, 500))
    layers = knn.h_merge(rows, 10)
    merged = knn.s_merge(rows, [first, second.indices.astype(np.int32)], 10)
    for graph in (merged, knn.j_merge(rows, first, 10, literal=True), layers[-1]):
        assert recall(graph.indices, points) > 0.9
    assert merged.scanning_rate == pytest.approx(merged.computed / (1000 * 999 / 2))
    assert merged.distances[0, 0] == pytest.approx(np.linalg.norm(points[0] - points[merged.indices[0, 0]]))

    search = knn.GraphSearch(rows, [knn.diversify(rows, layer) for layer in layers])
    assert search.search(points[77], k=1)[0].tolist() == [77]


def test_a_python_function_can_be_the_distance():
    rows = knn.Dataset.from_distance(60, lambda a, b: abs(a - b))
    graph = knn.nn_descent(rows, 2, threads=2)
    assert graph.indices[30].tolist() == [29, 31]
    assert knn.GraphSearch(rows, [graph]).search(lambda row: abs(row - 7.2), k=1)[0].tolist() == [7]
    with pytest.raises(ZeroDivisionError):
        knn.nn_descent(knn.Dataset.from_distance(60, lambda a, b: 1 / 0), threads=2)
    with pytest.raises(ValueError, match="not a row"):
        knn.j_merge(rows, [[2**32]])
