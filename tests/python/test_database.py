import datetime
import inspect
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.sparse

import nnmdb


def lists(arrays):
    return tuple(array.tolist() for array in arrays)


def test_one_query_gives_its_hits_and_a_batch_is_padded(line):
    assert lists(line.search([2.5, 5], k=2)) == ([2, 1], [0.5, 1.5])
    assert lists(line.search((0, 5), where="year >= 2022")) == ([2, 3], [3, 7])
    ids, distances = line.search(np.array([[0, 5], [7, 5]], np.float32), k=2, where="year = 2021")
    assert (ids.dtype, distances.dtype) == (np.int64, np.float32)
    assert lists((ids, distances)) == ([[1, -1], [1, -1]], [[1, np.inf], [6, np.inf]])
    assert line.search(np.empty((0, 2)), k=3)[0].shape == (0, 3)


def test_search_takes_every_option(line):
    assert line.search([[0, 5], [7, 5]], radius=3)[0].tolist() == [[0, 1, 2], [3, -1, -1]]
    assert line.search([0, 5], among={3, 1})[0].tolist() == [1, 3]
    assert line.search([0, 5], among=[])[0].tolist() == []
    assert line.search([0, 5], accept=lambda id: id % 2 == 0, exact=True)[0].tolist() == [0, 2]
    assert line.search([0, 5], np.int64(1), ef=4, recall=1, exact=np.False_)[0].tolist() == [0]
    with pytest.raises(ZeroDivisionError):
        line.search([0, 5], accept=lambda id: 1 / 0)
    (step,) = line.explain([0, 5], where="year > 2021").steps
    assert (step.segment, step.matching_rows, step.scanned, step.work.distances) == ("", 2, True, 2)


LAYOUTS = {
    "float64": lambda rows: rows.astype(np.float64),
    "float16": lambda rows: rows.astype(np.float16),
    "big-endian": lambda rows: rows.astype(">f4"),
    "fortran": np.asfortranarray,
    "strided": lambda rows: np.repeat(rows, 2, axis=1)[:, ::2],
    "reversed": lambda rows: rows[::-1].copy()[::-1],
    "unaligned": lambda rows: np.frombuffer(b"\0" + rows.tobytes(), np.float32, offset=1).reshape(rows.shape),
    "mapped": lambda rows: np.save("rows.npy", rows) or np.load("rows.npy", mmap_mode="r"),
    "integers": lambda rows: rows.astype(np.int16),
    "lists": lambda rows: rows.tolist(),
    "sparse": scipy.sparse.csc_matrix,
    "frame": pd.DataFrame,
    "column of arrays": lambda rows: pd.Series(list(rows)),
}


@pytest.mark.parametrize("layout", LAYOUTS.values(), ids=LAYOUTS)
def test_arrays_of_any_layout_are_read_correctly(layout):
    rows = np.arange(60, dtype=np.float32).reshape(20, 3)
    with nnmdb.open("db", dimensions=3) as db:
        db.put(np.arange(40, dtype=">u2")[::2] // 2, layout(rows))
        assert np.array_equal([row.vector for row in db], rows)
        assert db.search(layout(rows), k=1)[0].ravel().tolist() == list(range(20))


def test_many_rows_that_need_converting_are_still_one_atomic_write(cloud, monkeypatch):
    monkeypatch.setattr("nnmdb._convert._VALUES_AT_ONCE", 2400)
    rows = cloud(350).astype(np.float64)
    with nnmdb.open("db", dimensions=24) as db:
        db.put(range(350), rows, [{"n": n} for n in range(350)])
        assert db.get(349).attributes == {"n": 349}
        rows[234, 5] = 1e300
        with pytest.raises(ValueError, match=r"^row 234: ") as caught:
            db.put(range(1000, 1350), rows)
        assert pickle.loads(pickle.dumps(caught.value)).row == 234
        assert len(db) == 350


def test_text_ids_and_attributes_come_back_as_they_were_given():
    with nnmdb.open(Path("dé"), dimensions=1, ids="text", metric="l1", type="i8", memory="64M") as db:
        db.put(
            "007",
            [0],
            {"day": datetime.date(2024, 5, 1), "n": np.int8(3), "gap": np.nan, "tags": np.array(["é"])},
        )
        db.put(np.array(["b", "a\0z"]), [[5], [2]], pd.DataFrame({"n": pd.array([1, None], "Int64")}))
        assert db.get("007").attributes == {"day": "2024-05-01", "n": 3, "gap": None, "tags": ["é"]}
        assert [row and row.attributes for row in db.get(["b", "7"])] == [{"n": 1}, None]
        assert db.search([[0]], k=4)[0].tolist() == [["007", "a\0z", "b", None]]
        graph = db.graph(k=1)
        assert lists((graph.ids, graph.indices, graph.neighbors)) == (
            ["007", "a\0z", "b"],
            [[1], [0], [1]],
            [["a\0z"], ["007"], ["a\0z"]],
        )
        info = db.info()
        assert (info.metric, info.type, info.ids, info.memory_budget, info.rows) == (
            "l1",
            "i8",
            "text",
            64 << 20,
            3,
        )


def test_numbers_and_times_of_numpy_keep_their_meaning(line):
    zone = datetime.timezone(datetime.timedelta(hours=2))
    line.put(
        0,
        [0, 0],
        {
            "p": np.float32(0.1),
            "days": np.array(["2020-01-01"], "M8[ns]"),
            "at": datetime.datetime(2020, 1, 1, 2, tzinfo=zone),
        },
    )
    assert line.get(0).attributes == {
        "p": 0.1,
        "days": ["2020-01-01T00:00:00"],
        "at": "2020-01-01T00:00:00+00:00",
    }
    line.put([1], [[0, 0]], pd.DataFrame({"p": [np.float32(0.1)]}))
    assert line.count("p <= 0.1") == 2


def test_a_row_of_marks_is_not_mistaken_for_members():
    marks = np.array([[0, 0, 1, 1]])
    with nnmdb.open("db", metric="jaccard", dimensions=4) as db:
        db.put([0], marks)
        assert db.get(0).vector.tolist() == [2, 3]
        with pytest.raises(ValueError, match="two axes"):
            db.search(marks[0])


def test_sets_come_as_python_sets_lists_or_a_sparse_matrix():
    with nnmdb.open("db", metric="jaccard") as db:
        db.put([0, 1], [{2**32 - 1, 3}, []])
        db.put(2, [3, 4])
        db.put([3], scipy.sparse.csr_array(([1, 0, 1], [1, 2, 5], [0, 3]), shape=(1, 6)))
        assert [row.vector.tolist() for row in db] == [[3, 2**32 - 1], [], [3, 4], [1, 5]]
        assert lists(db.search({4, 3}, k=1)) == ([2], [0])
        with pytest.raises(ValueError, match="row 1: members"):
            db.put([4, 5], [[1], [-1]])


def test_a_batch_or_an_import_is_applied_whole_or_not_at_all(line):
    vector = np.ones(2, np.float32)
    with line.batch() as batch:
        batch.put(9, vector)
        vector[:] = 2
        batch.delete([0, 1])
        batch.put([1], [vector])
        assert 9 not in line
    assert [(row.id, row.vector[0]) for row in line] == [(1, 2), (2, 3), (3, 7), (9, 1)]

    def write_and_fail(transaction, write):
        with transaction as writing:
            getattr(writing, write)(50, vector)
            raise LookupError

    for transaction, write in ((line.batch(), "put"), (line.begin_import(), "add")):
        with pytest.raises(LookupError):
            write_and_fail(transaction, write)
    with line.begin_import() as load:
        with pytest.raises(ValueError, match="3 values"):
            load.add(60, [1, 2, 3])
        load.add(load.first_free_id(), vector)
    assert [row.id for row in line] == [1, 2, 3, 9, 10]


def test_a_merge_renames_tags_and_counts_rows(line):
    line.backup("copy")
    assert line.merge(["copy", "copy"], id_offset="auto", tag="team") == nnmdb.MergeResult(8, 0, 0, [4, 8])
    assert line.get(9).attributes == {"year": 2021, "team": "copy"}
    assert line.merge("copy", id_offset=np.int64(-1), on_conflict="replace") == nnmdb.MergeResult(
        1, 3, 0, [-1]
    )
    with nnmdb.open("named", dimensions=2, ids="text") as named:
        named.merge("copy", id_prefix="b/")
        assert [row.id for row in named] == ["b/0", "b/1", "b/2", "b/3"]
    for bad in ({"id_offset": "next"}, {"id_offset": 2**63}, {"id_prefix": ""}, {"tag": 3}):
        with pytest.raises(nnmdb.InvalidArgumentError, match=next(iter(bad))):
            line.merge("copy", **bad)


def test_snapshots_backups_and_merges(line):
    with line.snapshot() as before:
        assert line.delete(where="year < 2022") + line.delete(2) + line.delete([77]) == 3
        before.backup("copy")
        assert (len(before), len(line)) == (4, 1)
    with pytest.raises(nnmdb.ConflictError):
        line.merge("copy")
    line.merge([Path("copy")], on_conflict="keep")
    for step in (
        line.pause_compaction,
        line.resume_compaction,
        line.wait_for_compaction,
        line.compact,
        line.sync,
        line.verify,
    ):
        step()
    assert lists(line.neighbors(3, k=2)) == ([2, 1], [4, 6])
    assert [(id, hits[0].tolist()) for id, hits in line.scan_graph(k=1)] == [
        (0, [1]),
        (1, [0]),
        (2, [1]),
        (3, [2]),
    ]
    assert (line.count("year > 2020"), line.highest_id(), line.info().segments[0].rows) == (3, 3, 4)


def test_an_iterator_can_be_left_and_outlives_its_database(cloud):
    with nnmdb.open("db", dimensions=24) as db:
        db.put(range(3000), cloud(3000))
        next(db.scan())
        rows = db.scan()
    assert [row.id for row in rows] == list(range(3000))


def test_failures_are_ordinary_exceptions(line):
    Path("file").touch()
    for kind, match, call in [
        (FileNotFoundError, "no database", lambda: nnmdb.open("missing")),
        (OSError, "file", lambda: nnmdb.open("file")),
        (ValueError, "2 dimensions", lambda: nnmdb.open("line", dimensions=3)),
        (ValueError, "not a size", lambda: nnmdb.open("line", memory="lots")),
        (ValueError, "threads", lambda: nnmdb.open("line", threads=-1)),
        (MemoryError, "at least", lambda: nnmdb.open("line", memory="1M")),
        (KeyError, "77", lambda: line.neighbors(77)),
        (ValueError, "filter", lambda: line.search([0, 0], where="year >")),
        (TypeError, "k is", lambda: line.search([0, 0], k=3.0)),
        (TypeError, "where is a text", lambda: line.search([0, 0], where={"a": 1})),
        (TypeError, "one id", lambda: [7] in line),
        (TypeError, "no order", lambda: line.put({1}, [[0, 0]])),
        (ValueError, "k is -1", lambda: line.search([0, 0], k=-1)),
        (ValueError, "shape", lambda: line.search(np.zeros((1, 1, 2), np.float32))),
        (ValueError, "2 ids, but 1", lambda: line.put([1, 2], [[0, 0]])),
        (ValueError, "64 bits", lambda: line.put(np.array([2**63], np.uint64), [[0, 0]])),
        (ValueError, "the id is text", lambda: line.put("a", [0, 0])),
        (ValueError, "not JSON", lambda: line.put(1, [0, 0], {"a": b"bytes"})),
        (TypeError, "1.5", lambda: line.put([1.5], [[0, 0]])),
        (TypeError, "complex", lambda: line.put(1, [1j, 0])),
        (TypeError, "either", line.delete),
    ]:
        with pytest.raises(kind, match=match):
            call()
    assert len(line) == 4
    line.close()
    with pytest.raises(nnmdb.Error, match="closed"):
        line.search([0, 0])


def test_damage_is_named_and_the_other_rows_are_salvaged(cloud):
    rows = cloud(100)
    with nnmdb.open("db", dimensions=24) as db, db.begin_import() as load:
        load.add(range(100), rows)
    (segment,) = Path("db").glob("*.segment")
    segment.write_bytes(segment.read_bytes().replace(rows[7].tobytes(), bytes(96)))
    with pytest.raises(nnmdb.CorruptError, match=segment.name):
        list(nnmdb.open("db"))
    kept = []
    assert nnmdb.salvage("db", kept.append).lost_rows == 1
    assert set(range(100)) - {row.id for row in kept} == {7}


def test_the_public_names_have_docstrings_and_types():
    package = Path(nnmdb.__file__).parent
    assert {"py.typed", "_core.pyi"} <= {path.name for path in package.iterdir()}
    for public in (nnmdb.Database, nnmdb.Import, nnmdb.Batch, nnmdb.Graph):
        for name, member in inspect.getmembers(public, inspect.isfunction):
            assert name.startswith("_") or member.__doc__, name


def test_the_layout_is_chosen_stored_and_converted(cloud, recall):
    rows, queries = cloud(3000), cloud(100, seed=2)
    with nnmdb.open("db", dimensions=24, layout="compact") as db:
        db.put(range(3000), rows)
        db.compact()
    with nnmdb.open("db") as db:
        info = db.info()
        assert (info.layout, info.better_layout, info.format_version) == ("compact", "fast", 2)
        (segment,) = info.segments
        assert (segment.layout, segment.planes, segment.planes_in_memory) == ("compact", 4, 4)
        assert (segment.rows_in_memory, segment.edges_in_memory) == (True, True)
        assert recall(db.search(queries)[0], rows, queries) >= 0.95
        db.compact(layout="auto")
        info = db.info()
        assert (info.layout, info.better_layout, info.segments[0].layout) == ("auto", None, "fast")
        with pytest.raises(nnmdb.InvalidArgumentError, match="tiny"):
            db.compact(layout="tiny")
    with pytest.raises(nnmdb.InvalidArgumentError, match="tiny"):
        nnmdb.open("db", layout="tiny")
