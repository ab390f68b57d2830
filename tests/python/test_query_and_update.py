import html
import pickle

import numpy as np
import pandas as pd
import pytest

import nnmdb


@pytest.fixture
def chunks(tmp_path):
    with nnmdb.open(tmp_path / "db", dimensions=2, ids="text") as db:
        attributes = [{"doc": doc, "draft": True, "by": {"name": "N"}} for doc in "aabb"]
        db.put(["a0", "a1", "b0", "b1"], np.arange(8).reshape(4, 2), attributes)
        db.compact()
        yield db


def test_update_takes_ids_or_a_filter_and_one_patch_or_one_each(chunks):
    assert chunks.update("a0", {"year": 2021, "draft": None, "by": {"age": 3}}) == 1
    assert chunks.get("a0").attributes == {"doc": "a", "by": {"name": "N", "age": 3}, "year": 2021}
    assert chunks.update(where="doc = ?", params=["b"], set='{"year": 2000}') == 2
    assert chunks.update(["a1", "unknown"], [{"n": 1}, {"n": 2}]) == 1
    assert chunks.update(["b1", "b0"], pd.DataFrame({"n": [3, 4]})) == 2
    assert chunks.update([], []) == 0
    assert [(row.attributes.get("year"), row.attributes.get("n")) for row in chunks] == [
        (2021, None),
        (None, 1),
        (2000, 4),
        (2000, 3),
    ]
    assert chunks.info().segments[0].updated_rows == 4


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"set": {}}, TypeError, "either ids or where"),
        ({"ids": "a0", "where": "draft = true", "set": {}}, TypeError, "either ids or where"),
        ({"ids": "a0"}, TypeError, "needs a patch"),
        ({"where": "draft = true", "set": [{}]}, TypeError, "the patch is a dict, not a list"),
        ({"ids": ["a0", "a1"], "set": [{}]}, nnmdb.InvalidArgumentError, "2 ids, but 1 patches"),
        ({"ids": ["a0", "a1"], "set": [{}, None]}, nnmdb.InvalidArgumentError, "the patch is empty"),
        ({"where": "", "set": {}}, nnmdb.InvalidArgumentError, "would update every row"),
    ],
)
def test_update_names_what_is_wrong(chunks, arguments, error, message):
    with pytest.raises(error, match=message):
        chunks.update(**arguments)


def test_a_batch_replaces_a_document_in_one_commit(chunks):
    with chunks.batch() as batch:
        batch.delete(where="doc = ?", params=["a"])
        batch.put(["a0", "a2"], [[0, 1], [9, 9]], [{"doc": "a"}] * 2)
        batch.update(where="doc = 'a'", set={"version": 2})
        batch.update(["b0", "a2"], [{"by": None, "draft": None}, {"last": True}])
        batch.delete("b1")
        assert len(chunks) == 4
    assert {row.id: row.attributes for row in chunks} == {
        "a0": {"doc": "a", "version": 2},
        "a2": {"doc": "a", "version": 2, "last": True},
        "b0": {"doc": "b"},
    }


def test_a_large_put_that_is_converted_in_parts_keeps_unchanged_rows_in_place(tmp_path):
    vectors = np.random.default_rng(0).random((600, 1000))
    with nnmdb.open(tmp_path / "db", dimensions=1000, graph_k=4) as db:
        db.put(range(600), vectors)
        db.compact()
        distances = db.stats().distances
        db.put(range(600), vectors, [{"n": row} for row in range(600)])
        db.compact()
        assert (db.stats().distances, db.count("n >= 100")) == (distances, 500)


def test_hits_have_the_attributes_that_get_gives(tmp_path):
    odd = (
        r'{"t":"é\n\"\\\u20ac\ud83d\ude00","\u0061":[1,-0,1.0,1e3,true,null,[],{},{"a":"]"}],'
        '"n":[123456789012345678901234567890,0.1234567890123456789012,0.30000000000000004,18446744073709551615]}'
    )
    with nnmdb.open(tmp_path / "db", dimensions=2, ids="text", metric="cosine") as db:
        db.put(["a", "b"], [[1, 0], [0, 1]], [odd, None])
        hits = db.query([1, 0])
        assert hits == [nnmdb.Hit("a", 0, 1, db.get("a").attributes), nnmdb.Hit("b", 1, 0, {})]
        assert repr(hits[0].attributes) == repr(db.get("a").attributes)
        assert list(map(type, hits[0].attributes["n"])) == list(map(type, db.get("a").attributes["n"]))
        assert pickle.loads(pickle.dumps(hits[1])) == hits[1]
        assert db.query(np.eye(2, dtype=np.float32), 1) == [hits[:1], [nnmdb.Hit("b", 0, 1, {})]]
        assert db.query(np.array([1.0, 0]), select="T")[0].attributes == {"t": 'é\n"\\€😀'}


def test_query_groups_filters_and_reranks(tmp_path):
    with nnmdb.open(tmp_path / "db", dimensions=1) as db:
        db.put(range(20), np.arange(20)[:, None], [{"doc": f"d{row // 4}", "n": row} for row in range(20)])
        hits = db.query([0], k=2, where="n > ?", params=[2], group_by="doc", group_size=2, select=["n"])
        assert [(hit.group, hit.attributes) for hit in hits] == [
            ("d0", {"n": 3}),
            ("d1", {"n": 4}),
            ("d1", {"n": 5}),
        ]
        assert [hit.id for hit in db.query([0], k=2, diversity=0.9, candidates=7)] == [0, 6]
        with pytest.raises(TypeError, match="group_by is the name of one field"):
            db.query([0], group_by=["doc"])
        with pytest.raises(nnmdb.InvalidArgumentError, match="from 0 to 1"):
            db.query([0], diversity=-1)


@pytest.fixture
def notes():
    with nnmdb.open("notes", dimensions=1, ids="text") as db:
        texts = ["green <tea>", "BRCA1 repairs DNA", "東京の café"]
        db.put(list("abc"), [[0], [1], [3]], [{"text": text, "n": at} for at, text in enumerate(texts)])
        db.index_text({"title": 2, "text": 1})
        yield db


def test_a_query_takes_words_with_or_without_a_vector(notes):
    assert (notes.info().text_fields, notes.info().text_language) == ({"title": 2, "text": 1}, "english")
    (hit,) = notes.query(text="brca1 repairing \ud800\0", select="n")
    assert hit == nnmdb.Hit("b", None, hit.score, {"n": 1}, None, None, hit.score)
    assert [[hit.id for hit in hits] for hits in notes.query(text=["東京", "cafe -東京", ""])] == [
        ["c"],
        [],
        [],
    ]
    for vector in ([0], np.zeros(1, np.float32)):
        hits = notes.query(vector, text="BRCA1 repair", where="n < ?", params=[2], text_weight=0.75)
        assert [(hit.id, hit.score, hit.vector_score) for hit in hits] == [("b", 0.75, 0.5), ("a", 0.25, 1)]
        assert [one.text_score for one in hits] == [hit.score, 0]
    lists = notes.query([[0], [3]], 1, text=["DNA", "tea"], fusion="ranks")
    assert [hits[0].id for hits in lists] == ["b", "a"]


def test_words_are_explained_and_marked(notes):
    found = notes.explain([0], text="repairs", group_by="n", text_weight=1)
    assert (found.ids.tolist(), found.words) == (["b", "a", "c"], {"repair": 1})
    assert found.steps
    assert found.text_steps[0].rows == 3
    assert notes.explain(text="tea").hits == list(notes.query(text="tea"))
    assert notes.passage("a", "teas") == nnmdb.Passage("text", ["green <", "tea", ">"])
    assert notes.passage("a", "teas").marked("<b>", "</b>", html.escape) == "green &lt;<b>tea</b>&gt;"


@pytest.mark.parametrize(
    ("error", "cause", "arguments"),
    [
        (nnmdb.InvalidArgumentError, "a vector, a text or both", {}),
        (TypeError, "text=", {"vector": "tea"}),
        (TypeError, "not a bytes", {"text": b"tea"}),
        (nnmdb.InvalidArgumentError, "2 vectors and 1 texts", {"vector": [[0], [1]], "text": "tea"}),
        (nnmdb.InvalidArgumentError, "unknown fusion", {"text": "tea", "fusion": "max"}),
    ],
)
def test_a_wrong_query_of_words_is_named(notes, error, cause, arguments):
    with pytest.raises(error, match=cause):
        notes.query(**arguments)
