import datetime
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import nnmdb


def test_parquet_files_import_in_batches_with_ids_and_attributes(cloud):
    rows = cloud(2500)
    frame = pd.DataFrame(
        {
            "ID": [f"{n:05}" for n in range(2500)],
            "embedding": list(rows),
            "sizes": [[1, 2]] * 2500,
            "day": datetime.date(2024, 5, 1),
        }
    )
    Path("parts").mkdir()
    Path("parts/_SUCCESS").touch()
    frame[:2000].to_parquet("parts/a.parquet", row_group_size=700)
    frame[2000:][::-1].to_parquet("parts/b.parquet")
    with nnmdb.open("db", dimensions=24, ids="text") as db:
        assert db.import_parquet("parts") == 2500
        assert np.array_equal([row.vector for row in db], rows)
        assert db.get("02499").attributes == {"sizes": [1, 2], "day": "2024-05-01"}


@pytest.mark.parametrize(
    "kind", [pa.list_(pa.float16(), 2), pa.list_(pa.float64()), pa.large_list(pa.int8())], ids=str
)
def test_tables_of_any_kind_of_list_are_numbered(line, kind):
    table = pa.table({"v": pa.array([[0, 0], [1, 2], [3, 4]]).cast(kind), "n": [0, 1, None]}).slice(1)
    for data in (table, table.to_batches()[0], table.to_reader(), table.to_pandas()):
        assert line.import_arrow(data, attribute_columns=[]) == 2
    assert [row.vector.tolist() for row in line.get(range(4, 12))] == [[1, 2], [3, 4]] * 4


def test_a_bad_row_is_named_and_nothing_is_imported(line):
    good = [[1.0, 2.0]] * 1500
    for columns, cause in [
        ({"v": [*good, [1.0]]}, "bad.parquet row 1500: 1 value"),
        ({"v": [*good, None]}, "bad.parquet row 1500: the vector is missing"),
        ({"v": [*good, [1.0, None]]}, "bad.parquet row 1500: "),
        ({"id": [7, None], "v": good[:2]}, "bad.parquet row 1: the id is missing"),
        ({"a": good, "b": good}, "bad.parquet: .*give vector_column"),
    ]:
        pq.write_table(pa.table({name: column[:1] for name, column in columns.items()}), "first.parquet")
        pq.write_table(pa.table(columns), "bad.parquet")
        with pytest.raises(ValueError, match=cause):
            line.import_parquet(["first.parquet", "bad.parquet"] if "v" in columns else "bad.parquet")
    assert len(line) == 4


def test_a_named_index_and_partition_directories_are_columns(line):
    frame = pd.DataFrame({"v": [[1.0, 2.0]] * 2, "p": np.float32(0.1)}, pd.RangeIndex(100, 102, name="id"))
    for directory in ("set/year=2030", "set/_temporary"):
        Path(directory).mkdir(parents=True)
        frame.to_parquet(f"{directory}/a.parquet", row_group_size=1)
    assert line.import_parquet("set") == 2
    assert line.get(101).attributes == {"p": 0.1, "year": 2030}
    line.import_arrow(frame)
    line.import_arrow(pa.Table.from_pandas(frame))
    assert [row.id for row in line] == [0, 1, 2, 3, 100, 101]


def write(path, **columns):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    pq.write_table(pa.table(columns), path)


@pytest.mark.parametrize(
    ("texts", "values"),
    [
        (["7", "10", "__HIVE_DEFAULT_PARTITION__"], [7, 10, None]),
        (["02134", "10001"], ["02134", "10001"]),
        (["7", "a%2Fb"], ["7", "a/b"]),
        (["0.5", "2"], [0.5, 2.0]),
        (["1.1", "1.10"], ["1.1", "1.10"]),
        (["false", "true"], [False, True]),
    ],
)
def test_a_partition_column_has_one_kind(texts, values):
    for text in texts:
        write(f"set/p={text}/a.parquet", v=[[1.0]])
    with nnmdb.open("db", dimensions=1) as db:
        db.import_parquet("set")
        assert repr([row.attributes["p"] for row in db]) == repr(values)


def test_files_go_in_natural_order_through_links_and_past_other_files():
    for at, name in enumerate(["set/2/part.2.parquet", "set/2/part.10", "set/10/a.parquet", "far/a.parquet"]):
        write(name, v=[[float(at)]])
    for link, target in [("set/rest", "far"), ("set/2/loop", "set"), ("set/0-latest", "set/10")]:
        Path(link).symlink_to(Path(target).absolute())
    Path("set/README.md").write_text("# Some rows")
    with nnmdb.open("db", dimensions=1) as db:
        db.import_parquet("set")
        assert [row.vector[0] for row in db] == [0, 1, 2, 3]

        whole = Path("far/a.parquet").read_bytes()
        for content in (b"", whole[:-9], whole[:4] + b"\xff" * 20 + whole[24:]):
            Path("set/bad.parquet").write_bytes(content)
            with pytest.raises(nnmdb.Error, match=r"set/bad\.parquet: "):
                db.import_parquet("set")
        Path("far").rename("moved")
        with pytest.raises(FileNotFoundError, match="set/rest"):
            db.import_parquet("set")
        assert len(db) == 4


@pytest.mark.parametrize(
    ("columns", "options", "ids", "attributes"),
    [
        ({"_id": [5, 5], "key": [7, 8]}, {}, [5], ["key"]),
        ({"docId": [7, 8], "user_id": [1, 1], "paid": [3, 4]}, {}, [7, 8], ["user_id", "paid"]),
        ({"key": [7, None]}, {}, [0, 1], ["key"]),
        ({"word": ["a", "b"]}, {}, [0, 1], ["word"]),
        ({"id": [7, 8]}, {"id_column": "none"}, [0, 1], ["id"]),
        ({"key": [7, 8]}, {"first_id": 3}, [3, 4], ["key"]),
        ({"key": [7, 8]}, {"attribute_columns": ["key"]}, [0, 1], ["key"]),
    ],
)
def test_id_columns_are_found_as_in_the_program(columns, options, ids, attributes):
    table = pa.table(columns | {"v": [[1.0]] * 2})
    for name, data in (("table", table), ("stream", table.to_reader(1))):
        with nnmdb.open(name, dimensions=1) as db:
            db.import_arrow(data, **options)
            assert [(row.id, list(row.attributes)) for row in db] == [(id, attributes) for id in ids]


def test_the_unnamed_index_of_pandas_is_the_id_unless_it_counts_or_repeats():
    for at, (index, ids) in enumerate([([9, 4], [4, 9]), (range(4, 8, 2), [4, 6]), ([3, 3], [0, 1])]):
        pd.DataFrame({"v": [[1.0]] * 2}, index).to_parquet("a.parquet")
        with nnmdb.open(f"db{at}", dimensions=1) as db:
            db.import_parquet("a.parquet")
            assert [(row.id, row.attributes) for row in db] == [(id, {}) for id in ids]


def test_a_guessed_id_never_drops_a_row():
    table = pa.table({"user_id": np.arange(1500) % 1200, "v": [[1.0]] * 1500})
    write("a.parquet", **table.to_pydict())
    with nnmdb.open("db", dimensions=1) as db:
        with pytest.raises(nnmdb.InvalidArgumentError, match=r"'user_id' .* give id_column"):
            db.import_arrow(table.to_reader())
        with pytest.raises(nnmdb.InvalidArgumentError, match="'key' or 'doc_id': give id_column"):
            db.import_arrow(pa.table({"key": [1], "doc_id": [2], "v": [[1.0]]}))
        db.import_arrow(table)
        db.import_parquet("a.parquet")
        assert (len(db), db.count("user_id = 5")) == (3000, 4)
