"""A value is stored as its owner prints it, by whichever way it comes."""

import ctypes
import datetime as dt
import pickle
import uuid
from decimal import Decimal

import ml_dtypes
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import nnmdb

NANOS = 1_700_000_000_123_456_789
PRINTED = "2023-11-14T22:13:20.123456789"
UUID = uuid.UUID(int=2**100)
F32 = pa.float32()


def stored(write):
    with nnmdb.open("db", dimensions=1) as db:
        db.delete([row.id for row in db])
        write(db)
        return [row.attributes["a"] for row in db]


def same(found, expected):
    """1, 1.0 and True differ."""
    assert repr(found) == repr(expected)


ARROW = [
    (pa.array([0.1, None], F32), 0.1),
    (pa.array(np.float16([0.1, 0]), mask=np.array([False, True])), 0.1),
    (pa.array([0.1, None], F32).dictionary_encode(), 0.1),
    (pa.array([[0.1, None], None], pa.list_(F32)), [0.1, None]),
    (pa.array([[[0.1], []], None], pa.large_list(pa.list_(F32))), [[0.1], []]),
    (
        pa.array([{"p": 0.1, "q": [1]}, None], pa.struct({"p": F32, "q": pa.list_(pa.int8())})),
        {"p": 0.1, "q": [1]},
    ),
    (pa.array([[("p", 0.1)], None], pa.map_(pa.string(), F32)), {"p": 0.1}),
    (pa.array([[("p", 1), ("p", 2)], None], pa.map_(pa.string(), pa.int8())), [["p", 1], ["p", 2]]),
    (pa.array([2**63 - 1, None]), 2**63 - 1),
    (pa.array([Decimal(2**62 + 1), None], pa.decimal128(38, 0)), 2**62 + 1),
    (pa.array([Decimal("19.90"), None]), 19.9),
    (pa.array([NANOS, None], pa.timestamp("ns")), PRINTED),
    (pa.array([[NANOS], None], pa.list_(pa.timestamp("ns", "Asia/Tokyo"))), [f"{PRINTED}+00:00"]),
    (pa.array([1500, None], pa.timestamp("ms")), "1970-01-01T00:00:01.500000"),
    (pa.array([dt.date(2024, 5, 1), None], pa.date64()), "2024-05-01"),
    (pa.array([1, None], pa.time64("ns")), "00:00:00.000000001"),
    (pa.array([61_000, None], pa.time32("ms")), "00:01:01"),
    (pa.array([90 * 10**9 + 1, None], pa.duration("ns")), "P0DT0H1M30.000000001S"),
    (pa.array([UUID.bytes, None], pa.uuid()), str(UUID)),
    (pa.ExtensionArray.from_storage(pa.bool8(), pa.array([1, None], pa.int8())), True),
]


@pytest.mark.parametrize(("column", "value"), ARROW, ids=[str(column.type) for column, _ in ARROW])
def test_arrow_types(column, value):
    table = pa.table({"a": pa.concat_arrays([column, column]), "vector": [[1.0]] * 4}).slice(1)
    pq.write_table(table, "a.parquet")
    frame = table.select(["a"]).to_pandas(types_mapper=pd.ArrowDtype)
    for write in (
        lambda db: db.import_arrow(table),
        lambda db: db.import_parquet("a.parquet"),
        lambda db: db.put(range(3), table["vector"], table.select(["a"])),
        lambda db: db.put(range(3), np.ones((3, 1)), frame),
    ):
        same(stored(write), [None, value, None])


def test_arrow_types_that_parquet_lacks():
    union = pa.UnionArray.from_sparse(
        pa.array([0, 1], pa.int8()), [pa.array([0.1, 0], F32), pa.array(["", "b"])]
    )
    for column, values in [
        (pa.RunEndEncodedArray.from_arrays([2], pa.array([0.1], F32)), [0.1, 0.1]),
        (pa.array([[0.1], None], pa.list_view(F32)), [[0.1], None]),
        (
            pa.array([(1, 2, 3), None], pa.month_day_nano_interval()),
            [{"months": 1, "days": 2, "nanoseconds": 3}, None],
        ),
        (union, [0.1, "b"]),
    ]:
        table = pa.table({"a": column, "vector": [[1.0]] * 2})
        same(stored(lambda db, table=table: db.import_arrow(table)), values)


PANDAS = [
    (pd.array([0.1, None], "Float32"), 0.1),
    (pd.array([2**62 + 1, None], "Int64"), 2**62 + 1),
    (pd.array([True, None], "boolean"), True),
    (pd.array(["007", None], "str"), "007"),
    (pd.Categorical(np.float32([0.1, np.nan])), 0.1),
    (pd.Categorical([7, None]), 7),
    (pd.DatetimeIndex([PRINTED, None]), PRINTED),
    (pd.to_timedelta(["-1500ms", None]), "-P0DT0H0M1.5S"),
    (pd.PeriodIndex(["2024-05", None], freq="M"), "2024-05"),
    (pd.arrays.IntervalArray.from_tuples([(0.5, 1), None]), "(0.5, 1.0]"),
    (pd.Series([np.float32([0.1]), None]), [0.1]),
]


@pytest.mark.parametrize(("column", "value"), PANDAS, ids=[str(column.dtype) for column, _ in PANDAS])
def test_pandas_types(column, value):
    frame = pd.DataFrame({"a": column, "vector": [[1.0]] * 2})
    frame.to_parquet("a.parquet")
    for write in (
        lambda db: db.put([0, 1], frame["vector"], frame[["a"]]),
        lambda db: db.import_arrow(frame),
        lambda db: db.import_parquet("a.parquet"),
    ):
        same(stored(write), [value, None])


POLARS = [
    (pl.Series([0.1, None], dtype=pl.Float32), 0.1),
    (pl.Series([2**62 + 1, None]), 2**62 + 1),
    (pl.Series([2**70 + 1, None], dtype=pl.Int128), 2**70 + 1),
    (pl.Series([[2**70 + 1], None], dtype=pl.List(pl.Int128)), [2**70 + 1]),
    (pl.Series(pa.array([[("p", 0.1)], None], pa.map_(pa.string(), F32))), {"p": 0.1}),
    (pl.Series(["b", None], dtype=pl.Categorical), "b"),
    (pl.Series([["b"], None], dtype=pl.List(pl.Enum(["a", "b"]))), ["b"]),
    (pl.Series([[[0.1, None], []], None], dtype=pl.List(pl.List(pl.Float32))), [[0.1, None], []]),
    (pl.Series([[0.1, 0.2], None], dtype=pl.Array(pl.Float32, 2)), [0.1, 0.2]),
    (pl.Series([{"p": 0.1}, None], dtype=pl.Struct({"p": pl.Float32})), {"p": 0.1}),
    (pl.Series([NANOS, None]).cast(pl.Datetime("ns", "Asia/Tokyo")), f"{PRINTED}+00:00"),
    (pl.Series([dt.date(2024, 5, 1), None]), "2024-05-01"),
    (pl.Series([dt.time(1, 2), None]), "01:02:00"),
    (pl.Series([dt.timedelta(1, 5), None]), "P1DT0H0M5S"),
    (pl.Series([Decimal("0.10"), None]), 0.1),
]


@pytest.mark.parametrize(("column", "value"), POLARS, ids=[str(column.dtype) for column, _ in POLARS])
def test_polars_types(column, value):
    frame = pl.DataFrame({"id": [0, 1], "a": column, "vector": [[1.0]] * 2})
    for write in (
        lambda db: db.put(frame["id"], frame["vector"], frame.select("a")),
        lambda db: db.put([0, 1], frame["vector"], frame.select(pl.struct("a")).to_series()),
        lambda db: db.import_arrow(frame),
        lambda db: db.import_arrow(frame.lazy()),
    ):
        same(stored(write), [value, None])


def test_single_values(line):
    given = [
        np.datetime64(NANOS, "ns"),
        np.timedelta64(5, "ns"),
        np.timedelta64("NaT", "s"),
        ml_dtypes.bfloat16(1.5),
    ]
    line.put(0, [0, 0], {"a": given, 7: np.float16(0.1), "b": np.array(np.float32(0.1))})
    assert line.get(0).attributes == {"a": [PRINTED, "P0DT0H0M0.000000005S", None, 1.5], "7": 0.1, "b": 0.1}
    for value, cause in [(b"", "bytes"), (1j, "a value of the type complex")]:
        with pytest.raises(nnmdb.InvalidArgumentError, match=f"row 1: .*'a.b' holds {cause}"):
            line.put([0, 1], np.ones((2, 2)), [{}, {"a": {"b": [value]}}])
    with pytest.raises(nnmdb.InvalidArgumentError, match="named 'a'"):
        line.put(0, [0, 0], pd.DataFrame([[1, 2]], columns=["a", "a"]))


@pytest.mark.parametrize("kind", [float, np.float16, np.float32, ml_dtypes.bfloat16, Decimal])
def test_infinity_is_stored_as_the_largest_number_with_one_warning_for_its_field(line, kind):
    largest = np.finfo(float).max
    with pytest.warns(RuntimeWarning, match="stored as the largest number") as warned:
        line.put(
            [0, 1], np.ones((2, 2)), [{"a": kind(np.inf), "b": {"c": [kind(-np.inf)]}, np.inf: "inf"}] * 2
        )
    assert [(str(one.message)[:3], one.filename) for one in warned] == [("'a'", __file__), ("'b'", __file__)]
    assert line.get(0).attributes == {"a": largest, "b": {"c": [-largest]}, "inf": "inf"}
    assert line.count("a > 1e308") == 2


def test_infinity_in_a_table_is_stored_so_too(line):
    for table in (pd.DataFrame, pl.DataFrame, pa.table):
        with pytest.warns(RuntimeWarning, match="'a' holds infinity"):
            line.put([0, 1], np.ones((2, 2)), table({"a": [1.5, -np.inf]}))
        assert line.count("a < -1e308") == 1
    with pytest.warns(RuntimeWarning, match="'b' holds infinity"):
        line.import_arrow(pa.table({"vector": [[1.0, 2.0]], "b": [np.inf]}))
    assert line.count("b > 1e308") == 1


def test_decimals_keep_their_digits(line):
    long = "0.12345678901234567890123"
    line.put(
        [0, 1], np.ones((2, 2)), [{"n": Decimal(f"{2**62 + row}.00"), "x": Decimal(long)} for row in (0, 1)]
    )
    assert line.count(f"n = {2**62 + 1}") == 1
    line.put(2, [0, 0], pickle.loads(pickle.dumps(line.get(0).attributes)))
    value = line.get(2).attributes["x"]
    assert (str(value), value) == (long, float(long))


@pytest.mark.parametrize("kind", [ml_dtypes.bfloat16, ml_dtypes.float8_e4m3fn, ml_dtypes.int4])
def test_vectors_of_narrow_types(line, kind):
    rows = np.array([[2, -3]], kind)
    line.put([9], rows)
    assert line.get(9).vector.tolist() == [2, -3]
    assert line.search(rows[0], 1)[0].tolist() == [9]


class Tensor:
    """Has DLPack and nothing else. With `bfloat`, the array has the bits of bfloat16."""

    def __init__(self, array, bfloat=False):
        self.array, self.bfloat = array, bfloat

    def __dlpack__(self, stream=None):
        capsule = self.array.__dlpack__()
        if self.bfloat:
            prototype = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)
            address = prototype(("PyCapsule_GetPointer", ctypes.pythonapi))(capsule, b"dltensor")
            ctypes.c_uint8.from_address(address + 20).value = 4  # DLTensor.dtype.code = kDLBfloat
        return capsule

    def __dlpack_device__(self):
        return self.array.__dlpack_device__()


def test_tensors_come_through_dlpack(line):
    rows = np.array([[0.5, 20], [-1.5, 30]]).T
    bits = Tensor(rows.astype(ml_dtypes.bfloat16).view(np.uint16), bfloat=True)
    for vectors in (Tensor(rows), bits, [Tensor(row) for row in rows]):
        line.put(Tensor(np.array([8, 9])), vectors, [{"a": Tensor(np.array(np.float32(0.1)))}] * 2)
        assert np.array_equal([row.vector for row in line.get(Tensor(np.array([8, 9])))], rows)
        assert line.search(vectors, 1)[0].tolist() == [[8], [9]]
        assert line.get(Tensor(np.array(8))).attributes == {"a": 0.1}
        assert line.delete([8, 9]) == 2


def test_a_missing_value_is_named_by_its_own_row(line):
    for ids in (pl.Series([1, None]), pd.Series([1, None], dtype="Int64"), pa.array([1, None])):
        with pytest.raises(TypeError, match="row 1: the id is"):
            line.put(ids, np.ones((2, 2)))
    with pytest.raises(nnmdb.InvalidArgumentError, match="row 1: "):
        line.put([0, 1], pd.DataFrame({"x": pd.array([1, None], "Int64"), "y": 0.5}))


def spark(*rows):
    kind = pa.struct(
        {
            "type": pa.int8(),
            "size": pa.int32(),
            "indices": pa.list_(pa.int32()),
            "values": pa.list_(pa.float64()),
        }
    )
    return pa.table({"features": pa.array(rows, kind)})


def test_sparks_dense_and_sparse_vectors():
    dense, sparse = {"type": 1, "values": [1, 0, 3]}, {"type": 0, "size": 3, "indices": [1], "values": [5]}
    empty = sparse | {"indices": [], "values": []}
    with nnmdb.open("db", dimensions=3) as db, nnmdb.open("sets", metric="jaccard") as sets:
        db.import_arrow(spark(dense, sparse, empty))
        sets.import_arrow(spark(dense, sparse))
        assert [row.vector.tolist() for row in db] == [[1, 0, 3], [0, 5, 0], [0, 0, 0]]
        assert [row.vector.tolist() for row in sets] == [[0, 2], [1]]
        for bad, cause in [
            (None, "missing"),
            (sparse | {"size": 4}, "4 values"),
            (sparse | {"indices": [-1]}, "indices"),
        ]:
            with pytest.raises(nnmdb.InvalidArgumentError, match=f"row 1: .*{cause}"):
                db.import_arrow(spark(dense, bad))


def test_a_tensor_column_is_read_in_its_logical_order():
    kind = pa.fixed_shape_tensor(F32, [2, 3], permutation=[1, 0])
    column = pa.ExtensionArray.from_storage(kind, pa.array([range(6)], kind.storage_type))
    pq.write_table(pa.table({"vector": column, "a": column}), "a.parquet")
    with nnmdb.open("db", dimensions=6) as db:
        db.import_parquet("a.parquet")
        db.put([1], column)
        assert [row.vector.tolist() for row in db] == [column.to_numpy_ndarray().ravel().tolist()] * 2
        assert db.get(0).attributes == {"a": [[0, 3], [1, 4], [2, 5]]}


@pytest.mark.parametrize(("kind", "names"), [("integer", [5, 6, 7]), ("text", ["a", "b", "c"])])
def test_the_ids_of_a_batch_search_can_be_given_back(kind, names):
    with nnmdb.open("db", dimensions=1, ids=kind) as db:
        db.put(names, [[0], [1], [9]])
        ids, _ = db.search([[0], [50]], k=3, radius=2)
        for given in (ids, ids.tolist(), list(ids)):
            assert [[row and row.id for row in rows] for rows in db.get(given)] == [
                [*names[:2], None],
                [None] * 3,
            ]
            assert db.search([9], among=given)[0].tolist() == names[1::-1]
        assert db.get(ids[1]) == [None] * 3
        assert db.get(ids[1, 0]) is None
        assert db.explain([9], among=ids[1]).ids.size == 0
