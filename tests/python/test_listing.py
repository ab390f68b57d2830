import sqlite3

import numpy as np
import pytest

import nnmdb


def test_scans_as_sqlite_would():
    random = np.random.default_rng(1)
    words = ["alpha", "Alps", "beta_1", "b%", "", None]
    rows = [
        (f"doc/{row}", words[random.integers(6)], None if row % 7 == 0 else int(random.integers(20)))
        for row in range(1500)
    ]
    sql = sqlite3.connect(":memory:")
    sql.execute("PRAGMA case_sensitive_like = true")
    sql.execute("CREATE TABLE t (id, word, n)")
    sql.executemany("INSERT INTO t VALUES (?, ?, ?)", rows)
    with nnmdb.open("db", dimensions=2, ids="text") as db:
        for some in (rows[:1400], rows[1400:]):
            db.compact()
            db.put(
                [row[0] for row in some], np.ones((len(some), 2)), [{"word": w, "n": n} for _, w, n in some]
            )
        for where, params in [
            ("id LIKE ?", ["doc/1%"]),
            ("word NOT LIKE ? OR n < ?", ["_l%", 3]),
            ("word LIKE ? ESCAPE '!' AND id BETWEEN ? AND ?", ["%!_%", "doc/2", "doc/7"]),
        ]:
            for field, way in [("id", "DESC"), ("n", "ASC"), ("word", "DESC")]:
                query = f"SELECT id FROM t WHERE {where} ORDER BY {field} {way} NULLS LAST, id {way}"
                expected = [id for (id,) in sql.execute(query, params)]
                options = {"order_by": field, "descending": way == "DESC"}
                assert [row.id for row in db.scan(where, params, **options)] == expected
                assert [row.id for row in db.scan(where, params, expected[40], 9, **options)] == expected[
                    41:50
                ]
            counts = sql.execute(f"SELECT n, count(*) FROM t WHERE {where} GROUP BY n", params)
            assert db.count(where, params, group_by="n") == dict(counts)


def test_pages_stay_right_while_their_rows_are_deleted(line):
    first = line.page(order_by="year", descending=True, limit=2)
    assert [(row.id, row.vector, row.attributes) for row in first] == [
        (3, None, {"year": 2023}),
        (2, None, {"year": 2022}),
    ]
    line.delete([2, 3])
    second = line.page(order_by="year", descending=True, limit=2, vectors=True, cursor=first.cursor)
    assert ([row.vector.tolist() for row in second], second.cursor) == ([[1, 5], [0, 5]], None)
    assert [row.id for row in line.scan(after=first.rows[-1], order_by="year", descending=True)] == [1, 0]
    assert [row.vector for row in line.scan(vectors=False)] == [None, None]
    with pytest.raises(nnmdb.IdNotFoundError, match="cursor"):
        line.page(after=2, order_by="year")
    with pytest.raises(nnmdb.IdNotFoundError, match="cursor"):
        list(line.scan(after=2, order_by="year"))


def test_fields_counts_and_a_filtered_graph(line):
    line.put(4, [8, 5], {"year": True, "tags": [1, True]})
    assert line.fields("id < ?", [1]) == [nnmdb.FieldInfo("year", ["number"], 1, 2020)]
    assert [(field.name, field.kinds, field.rows) for field in line.fields()] == [
        ("tags", ["list"], 1),
        ("year", ["boolean", "number"], 5),
    ]
    assert line.count_by("tags") == [(True, 1), (1, 1), (None, 4)]
    with pytest.raises(nnmdb.InvalidArgumentError, match="count_by"):
        line.count(group_by="tags")
    graph = line.graph(1, where="year IN ?", params=[[2020, 2022, 2023]])
    assert (graph.ids.tolist(), graph.neighbors.tolist()) == ([0, 2, 3], [[2], [0], [2]])
    assert [id for id, _ in line.scan_graph(where="id > ?", params=[2])] == [3, 4]
