import decimal

import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import nnmdb


def test_pandas_polars_and_duckdb_read_rows_hits_and_graphs(line):
    results = {
        "year": (line, [2020, 2021, 2022, 2023]),
        "id": (line.scan("year > ?", [2020], descending=True), [3, 2, 1]),
        "vector": (line.page(limit=1, vectors=True), [[0, 5]]),
        "distance": (line.query([3, 5], k=3), [0, 2, 3]),
        "query": (line.query([[0, 5], [7, 5]], k=2), [0, 0, 1, 1]),
        "target": (line.graph(1), [1, 0, 1, 2]),
        "source": (line.scan_graph(2), [0, 0, 1, 1, 2, 2, 3, 3]),
    }
    for name, (result, expected) in results.items():
        assert pa.table(result)[name].to_pylist() == expected
        assert pl.DataFrame(result)[name].to_list() == expected
        assert np.array(pd.DataFrame.from_arrow(result)[name].tolist()).tolist() == expected
        assert np.array(duckdb.sql(f"SELECT {name} FROM result").fetchall())[:, 0].tolist() == expected


def test_a_column_has_the_type_that_loses_nothing(awkward):
    with (
        nnmdb.open("db", dimensions=1, ids="text") as db,
        nnmdb.open("copy", dimensions=1, ids="text") as copy,
    ):
        db.put(["a", "b", "c"], np.ones((3, 1)), awkward)
        table = pa.table(db)
        assert table == pa.table(db.scan(limit=3))
        assert {field.name: str(field.type) for field in table.schema} == {
            "id": "string",
            "vector": "fixed_size_list<item: float>[1]",
            "n": "int64",
            "share": "double",
            "text": "string",
            "mixed": "string",
            "attributes.attributes.id": "string",
            "attributes.Vector": "list<item: int64>",
            "by": "struct<name: string, at: list<item: struct<x: int64>>, odd: list<item: string>>",
            "unset": "null",
            "huge": "uint64",
            "long": "string",
            "empty": "string",
            "flag": "bool",
            "attributes.id": "string",
        }
        assert table["mixed"].to_pylist() == ["7", '"7"', '{"a":[null]}']
        copy.import_arrow(table)
        assert [row.attributes for row in copy] == awkward


@pytest.mark.parametrize(
    ("numbers", "kind"),
    [
        (["1", "0.10000000000000001", "5.684341886080802e-14", "1e20"], pa.float64()),
        (["0.5", str(2**53 + 1)], pa.string()),
        (["-1", str(2**64 - 1)], pa.string()),
        (["1234567890123456.78"], pa.string()),
    ],
)
def test_numbers_are_floats_only_if_every_digit_survives(line, numbers, kind):
    line.put(range(len(numbers)), np.ones((len(numbers), 2)), [f'{{"x": {one}}}' for one in numbers])
    column = pa.table(line.scan("x IS NOT NULL"))["x"]
    assert column.type == kind
    parse = float if kind == pa.float64() else decimal.Decimal
    assert [*map(parse, column.to_pylist())] == [*map(parse, numbers)]


@pytest.mark.parametrize("within", [lambda one: one, lambda one: {"votes": one}], ids=["rows", "a field"])
def test_keys_that_differ_in_every_row_stay_together_as_json(within):
    attributes = [within({f"user {row}": row}) for row in range(2100)]
    with nnmdb.open("db", dimensions=1) as db:
        db.put(range(2100), np.arange(2100)[:, None], attributes)
        table = pa.table(db)
        assert table.num_columns == 3
        db.update(range(2100), [dict.fromkeys(one) for one in attributes])
        db.import_arrow(table)
        assert [row.attributes for row in db] == attributes


def test_a_stream_has_batches_of_one_moment_whose_last_row_may_widen_a_type():
    with nnmdb.open("db", dimensions=1) as db:
        db.put(range(9000), np.arange(9000)[:, None], [{"x": 1}] * 8999 + [{"x": 0.5, "late": True}])
        scan = db.scan(vectors=False)
        db.delete(where="x = 1")
        batches = list(pa.RecordBatchReader.from_stream(scan))
    assert len(batches) > 1
    assert sum(map(len, batches)) == 9000
    assert batches[0].to_pylist()[0] == {"id": 0, "x": 1.0, "late": None}


def test_empty_results_keep_their_types():
    with nnmdb.open("db", dimensions=3, ids="text") as db:
        for result in (db.scan(), db.scan(limit=1)):
            assert pa.table(result).schema == pa.schema(
                {"id": pa.string(), "vector": pa.list_(pa.float32(), 3)}
            )
        assert pa.table(db.query([1, 2, 3])).schema.types == [pa.string(), pa.float32(), pa.float32()]
        for result in (db.graph(), db.scan_graph()):
            assert pa.table(result).schema.types == [pa.string(), pa.string(), pa.float32()]


def test_a_scan_says_why_it_gives_no_stream(line):
    with pytest.raises(nnmdb.InvalidArgumentError, match="filter"):
        pa.table(line.scan("year >"))
    scan = line.scan()
    next(scan)
    with pytest.raises(nnmdb.InvalidArgumentError, match="has been iterated"):
        pa.table(scan)


def test_hits_read_as_a_list_and_have_their_groups(line):
    hits = line.query([0, 5], k=3, group_by="year", select=[])
    assert hits[1:] == [hits[1], hits[-1]] == list(reversed(hits))[1::-1]
    assert pa.table(hits[:2]).to_pydict() == {
        "id": [0, 1],
        "distance": [0, 1],
        "score": [1, 0.5],
        "group": [2020, 2021],
    }


def test_a_notebook_shows_a_summary_in_which_text_stays_text(line):
    line.update(0, {"<b>": "<script>"})
    shown = line._repr_html_()
    assert "<td>4</td><td>2</td><td>l2</td>" in shown
    assert "<td>0</td><td>2020</td><td>&lt;script&gt;</td>" in shown
    assert "<th>&lt;b&gt;</th>" in shown
    line.close()
    assert line._repr_html_() is None
