import pickle

import numpy as np
import pytest
import umap
from sklearn import neighbors
from sklearn.cluster import DBSCAN
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import check_estimator

import nnmdb
from nnmdb.sklearn import KNeighborsTransformer


def two_blobs():
    random = np.random.default_rng(1)
    return random.normal(size=(60, 5)) + np.repeat([[0], [20]], 30, axis=0), np.repeat([0, 1], 30)


def test_the_graph_is_the_csr_matrix_that_scikit_learn_makes(cloud):
    rows = cloud(300)
    with nnmdb.open("db", dimensions=24) as db:
        db.put(np.arange(300) * 7 - 50, rows)
        graph = db.graph(k=5)
    assert np.allclose(
        graph.to_csr().toarray(), neighbors.kneighbors_graph(rows, 5, mode="distance").toarray(), atol=1e-4
    )
    assert np.array_equal(graph.neighbors, graph.indices * 7 - 50)


def test_a_distance_of_zero_stays_an_edge():
    with nnmdb.open("db", dimensions=1) as db:
        assert db.graph().to_csr().shape == (0, 0)
        db.put([1, 2], [[5], [5]])
        assert db.graph(k=15).to_csr(include_self=True).indices.tolist() == [0, 1, 1, 0]


@pytest.mark.filterwarnings("ignore::UserWarning", "ignore::RuntimeWarning", "ignore::FutureWarning")
def test_umap_lays_out_the_stored_graph():
    rows, labels = two_blobs()
    with nnmdb.open("db", dimensions=5) as db:
        db.put(range(60), rows)
        knn = db.graph(k=7).to_umap()
    settings = {"n_neighbors": 8, "n_epochs": 11, "random_state": 1}
    # Rows of noise show that UMAP takes the neighbours from the graph alone.
    ours = umap.UMAP(precomputed_knn=knn, **settings).fit(np.random.default_rng(2).random((60, 5)))
    assert np.allclose(ours.graph_.toarray(), umap.UMAP(**settings).fit(rows).graph_.toarray(), atol=1e-3)
    assert neighbors.KNeighborsClassifier().fit(ours.embedding_, labels).score(ours.embedding_, labels) > 0.9


@pytest.mark.parametrize(
    "settings",
    [{}, {"mode": "connectivity"}, {"p": 1}, {"metric": "cosine"}, {"metric": "sqeuclidean"}],
    ids=str,
)
def test_the_transformer_gives_what_scikit_learns_does(cloud, settings):
    rows, queries = cloud(200).astype(np.float64), cloud(20, seed=2).astype(np.float64)
    ours, theirs = KNeighborsTransformer(**settings), neighbors.KNeighborsTransformer(**settings)
    fitted = ours.fit_transform(rows), theirs.fit_transform(rows)
    for mine, expected in (
        fitted,
        (pickle.loads(pickle.dumps(ours)).transform(queries), theirs.transform(queries)),
    ):
        assert np.array_equal(mine.indptr, expected.indptr)
        assert np.array_equal(mine.indices, expected.indices)
        assert np.allclose(mine.data, expected.data, atol=1e-4)


def test_the_transformer_tells_apart_values_that_are_far_from_zero():
    rows = np.random.default_rng(1).random((100, 2)) + np.array([1.7e9, 0])
    expected = neighbors.NearestNeighbors(algorithm="kd_tree").fit(rows).kneighbors()[1]
    assert np.array_equal(KNeighborsTransformer().fit(rows).kneighbors()[1], expected)


@pytest.mark.parametrize("p", [1, 2])
@pytest.mark.parametrize("offsets", [[1_700_000_000], [-2_000_000_000, 0, 2_000_000_000]])
def test_the_transformer_does_not_round_large_integers(offsets, p):
    random = np.random.default_rng(1)
    rows = (random.integers(0, 200, (120, 2)) + random.choice(offsets, (120, 1))).astype(np.int32)
    ours = KNeighborsTransformer(p=p).fit(rows[:100])
    theirs = neighbors.NearestNeighbors(p=p, algorithm="kd_tree").fit(rows[:100])
    for queries in (None, rows[100:]):
        assert np.allclose(ours.kneighbors(queries)[0], theirs.kneighbors(queries)[0])


def test_the_transformer_works_in_a_pipeline_and_passes_scikit_learns_checks():
    rows, labels = two_blobs()
    pipeline = make_pipeline(KNeighborsTransformer(n_neighbors=10), DBSCAN(eps=6, metric="precomputed"))
    assert np.array_equal(pipeline.fit_predict(rows), labels)
    check_estimator(KNeighborsTransformer(n_neighbors=3), on_skip=None)
