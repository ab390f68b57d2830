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
