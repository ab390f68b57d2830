import pickle

import numpy as np
import pyarrow
import pytest
from sklearn.cluster import HDBSCAN
from sklearn.neighbors import LocalOutlierFactor

import nnmdb


def test_answers_are_named_columns(line):
    copies = line.duplicates(2, where="year < ?", params=[2023], select="year")
    assert {name: column.tolist() for name, column in copies.columns.items()} == {
        "id": [0, 1, 2],
        "group": [0, 0, 0],
        "keep": [True, False, True],
        "original": [0, 0, 2],
        "distance": [0, 1, 0],
        "year": [2020, 2021, 2022],
    }
    assert copies.id[~copies.keep].tolist() == [1]
    assert list(pickle.loads(pickle.dumps(line.outliers(1, k=1)))) == [{"id": 3, "score": 4}]
    assert line.clusters(2, resolution=0.1).size.tolist() == [4] * 4
    assert line.nearest_distances().rows.sum() == 4
    with pytest.raises(AttributeError, match="only id, score"):
        _ = line.outliers().cluster

    nothing = line.duplicates(select=["year"])
    assert len(nothing) == 0
    assert [column.dtype for column in nothing.columns.values()] == [c.dtype for c in copies.columns.values()]


def test_labels_and_text_ids_are_python_objects(line):
    with nnmdb.open("pets", dimensions=2, ids="text") as pets:
        kinds = [["cat", 1], ["cat", 1], 7, ["cat", 1], None]
        pets.put(list("abcde"), [[x, 5] for x in range(5)], [{"kind": kind, "score": 1} for kind in kinds])
        doubtful = pets.mislabels("kind", 1, select="score")
        assert doubtful.id.tolist() == ["c"]
        assert (doubtful.label[0], doubtful.suggested[0], doubtful["attributes.score"][0]) == (
            7,
            ["cat", 1],
            1,
        )

        for other in (pets, pets.snapshot(), "pets"):
            pairs = line.join(other, radius=1, other_where="kind = ?", other_params=[7], select="kind")
            assert list(pairs) == [
                {"source": source, "target": "c", "distance": 1, "kind": None, "target.kind": 7}
                for source in (1, 2)
            ]
        assert pyarrow.table(pairs).to_pylist() == list(pairs)
    with pytest.raises(nnmdb.InvalidArgumentError, match="other database is closed"):
        line.join(pets)


def test_answers_are_saved_and_copies_deleted(line):
    assert line.outliers(2, k=1, save="strange").written == 2
    assert line.count("strange >= 2") == 2
    with pytest.raises(nnmdb.InvalidArgumentError, match="snapshot"):
        line.snapshot().duplicates(1, delete=True)
    with pytest.raises(nnmdb.InvalidArgumentError, match="one of save and delete"):
        line.duplicates(1, delete=True, save="group")
    assert line.duplicates(1, delete=True).written == 1
    assert 1 not in line


def test_outlier_factors_are_those_of_scikit_learn(cloud):
    rows = cloud(1000)
    with nnmdb.open("db", dimensions=24) as db:
        db.put(range(1000), rows)
        found = db.outliers(100, method="lof")
    exact = -LocalOutlierFactor().fit(rows).negative_outlier_factor_
    np.testing.assert_allclose(found.score, np.sort(exact)[:-101:-1], rtol=1e-3)
    np.testing.assert_allclose(found.score, exact[found.id], rtol=1e-3)


def test_a_symmetric_graph_serves_hdbscan_also_with_copies():
    random = np.random.default_rng(0)
    rows = random.normal(size=(200, 2)) + np.repeat([[0, 0], [7, 0]], 100, axis=0)
    rows[:10] = 0
    with nnmdb.open("db", dimensions=2) as db:
        db.put(range(200), rows)
        graph = db.graph(k=60)
    directed, matrix = graph.to_csr().toarray(), graph.to_csr(symmetric=True)
    np.testing.assert_allclose(matrix.toarray(), np.maximum(directed, directed.T), atol=1e-30)
    assert (matrix != matrix.T).nnz == 0
    assert graph.to_csr(symmetric=True, include_self=True).nnz == matrix.nnz + 200
    labels = HDBSCAN(min_cluster_size=30, min_samples=5, metric="precomputed", copy=True).fit_predict(matrix)
    assert sorted(np.median(labels.reshape(2, 100), axis=1)) == [0, 1]
