"""Rows from Arrow batches and Parquet files."""

import os
import pathlib
import re
import urllib.parse
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from nnmdb._convert import Path
from nnmdb._load import optional
from nnmdb.database import Database
from nnmdb.errors import Error, InvalidArgumentError, _in_row, _shifted

pa: Any = optional("pyarrow", "arrow")
pq: Any = optional("pyarrow.parquet", "arrow")
pc: Any = optional("pyarrow.compute", "arrow")

# A batch of the longest usual vectors then takes a few MiB.
_ROWS_AT_ONCE = 1024
_READ_BYTES = 1 << 20
_VECTOR_NAMES = {"vector", "vectors", "embedding", "embeddings"}

# A batch, and the name of the file that it is from or an empty one.
Batches = Iterator[tuple[Any, str]]


@dataclass(frozen=True)
class Names:
    """The columns that the caller has named."""

    id: str | None = None
    vector: str | None = None
    attributes: Sequence[str] | None = None


class Columns:
    """The columns of one schema that hold the id, the vector and the attributes."""

    def __init__(self, schema: Any, names: Names) -> None:
        attributes = [names.attributes] if isinstance(names.attributes, str) else names.attributes
        for name in (names.id, names.vector, *(attributes or ())):
            if name is not None and name not in schema.names:
                raise InvalidArgumentError(f"there is no column {name!r}, only {schema.names}")
        self.id = names.id or next((name for name in schema.names if name.lower() == "id"), None)
        self.vector = names.vector or _find_vector(schema)
        if not _has_number_lists(schema.field(self.vector).type):
            raise InvalidArgumentError(
                f"the column {self.vector!r} has {schema.field(self.vector).type}, not lists of numbers"
            )
        # pandas stores a filtered frame's row numbers under such a name.
        numbering = [
            field.name
            for field in schema
            if field.name == "__index_level_0__" and pa.types.is_integer(field.type)
        ]
        others = [name for name in schema.names if name not in {self.id, self.vector, *numbering}]
        self.attributes = others if attributes is None else list(attributes)


def _has_number_lists(kind: Any) -> bool:
    kind = getattr(kind, "storage_type", kind)
    is_list = pa.types.is_list(kind) or pa.types.is_large_list(kind) or pa.types.is_fixed_size_list(kind)
    return bool(is_list and (pa.types.is_floating(kind.value_type) or pa.types.is_integer(kind.value_type)))


def _find_vector(schema: Any) -> str:
    lists: list[str] = [field.name for field in schema if _has_number_lists(field.type)]
    chosen = [name for name in lists if name.lower() in _VECTOR_NAMES] or lists
    if len(chosen) != 1:
        raise InvalidArgumentError(
            f"cannot tell which of {chosen or schema.names} holds the vectors: give vector_column"
        )
    return chosen[0]


def points_of(column: Any, sets: bool, dimensions: int) -> Any:
    column = getattr(column, "storage", column)
    values = column.flatten()
    lengths = pc.list_value_length(column).fill_null(-1).to_numpy()
    wrong = lengths < 0 if sets else lengths != dimensions
    if wrong.any():
        row = int(wrong.argmax())
        cause = (
            "the vector is missing"
            if lengths[row] < 0
            else f"{lengths[row]} values, but the database has {dimensions}"
        )
        raise _in_row(InvalidArgumentError, cause, row)
    # A missing value becomes NaN, which is refused by row.
    return column.to_pylist() if sets else values.to_numpy(zero_copy_only=False).reshape(-1, dimensions)


def _named_range(schema: Any, rows: int) -> tuple[str, range] | None:
    """pandas keeps an index of consecutive numbers only in the metadata."""
    for index in (schema.pandas_metadata or {}).get("index_columns", ()):
        if isinstance(index, dict) and index["name"] and index["name"] not in schema.names:
            numbers = range(index["start"], index["stop"], index["step"])
            return (index["name"], numbers) if len(numbers) == rows else None
    return None


def batches_of(data: Any) -> Batches:
    if hasattr(data, "reset_index") and any(data.index.names):
        data = data.reset_index()
    if isinstance(data, pa.RecordBatch | pa.Table) and (index := _named_range(data.schema, data.num_rows)):
        data = data.append_column(index[0], pa.array(index[1], pa.int64()))
    if isinstance(data, pa.RecordBatch):
        data = [data]
    elif hasattr(data, "to_batches"):
        data = data.to_batches()
    elif hasattr(data, "__arrow_c_stream__"):
        data = pa.RecordBatchReader.from_stream(data)
    for batch in data:
        for first in range(0, batch.num_rows, _ROWS_AT_ONCE):
            yield batch.slice(first, _ROWS_AT_ONCE), ""


def read_parquet(file: Any, name: str, below: str, row_groups: Sequence[int] | None = None) -> Batches:
    """`below` is the file's path within the directory that was named, whose parts such as year=2024 are
    columns.
    """
    pairs = (part.split("=", 1) for part in below.split("/")[:-1] if "=" in part)
    constants = {
        urllib.parse.unquote(key): _partition_value(urllib.parse.unquote(value)) for key, value in pairs
    }
    with pq.ParquetFile(file, buffer_size=_READ_BYTES, pre_buffer=False) as parquet:
        index = _named_range(parquet.schema_arrow, parquet.metadata.num_rows)
        row = sum(
            parquet.metadata.row_group(group).num_rows for group in range(row_groups[0] if row_groups else 0)
        )
        for read in parquet.iter_batches(_ROWS_AT_ONCE, row_groups, use_threads=False):
            added = {
                key: pa.repeat(value, read.num_rows)
                for key, value in constants.items()
                if key not in read.schema.names
            }
            if index:
                added[index[0]] = pa.array(index[1][row : row + read.num_rows], pa.int64())
            row += read.num_rows
            yield pa.record_batch([*read.columns, *added.values()], names=[*read.schema.names, *added]), name


def _partition_value(text: str) -> int | str | None:
    if text == "__HIVE_DEFAULT_PARTITION__":
        return None
    return int(text) if re.fullmatch(r"0|-?[1-9][0-9]{0,17}", text) else text


def is_data_file(below: str) -> bool:
    """Writers leave the likes of _SUCCESS, _temporary/ and .part.crc beside the data."""
    return not any(part.startswith(("_", ".")) for part in below.split("/"))


def parquet_batches(source: Path | Iterable[Path]) -> Batches:
    for path in map(pathlib.Path, [source] if isinstance(source, str | os.PathLike) else source):
        if not path.is_dir():
            yield from read_parquet(path, str(path), "")
            continue
        names = sorted(str(file.relative_to(path)) for file in path.rglob("*") if file.is_file())
        if not any(map(is_data_file, names)):
            raise FileNotFoundError(f"{path} has no Parquet file")
        for name in filter(is_data_file, names):
            yield from read_parquet(path / name, str(path / name), name)


def _attributes_of(batch: Any, names: list[str]) -> Any:
    if not names:
        return None
    # By way of its digits, a float32 of 0.1 stays 0.1.
    columns = [
        batch[name].cast("string").cast("float64") if batch[name].type == pa.float32() else batch[name]
        for name in names
    ]
    return pa.record_batch(columns, names=names).to_pylist()


def load(database: Database, batches: Batches, names: Names, first_id: int | None, skipped: int = 0) -> int:
    """`skipped` is the rows of the first file before those that are read, for messages."""
    rows = 0
    file_start, current = -skipped, None
    info = database.info()
    has_ids = None
    with database.begin_import() as importing:
        for batch, file in batches:
            if current not in {None, file}:
                file_start = rows
            current = file
            try:
                columns = Columns(batch.schema, names)
                if has_ids not in {None, bool(columns.id)}:
                    raise InvalidArgumentError("only some of the rows have an id column")
                has_ids = bool(columns.id)
                if not has_ids and first_id is None:
                    first_id = importing.first_free_id()
                start = (first_id or 0) + rows
                ids = _ids_of(batch[columns.id]) if has_ids else range(start, start + batch.num_rows)
                attributes = _attributes_of(batch, columns.attributes)
                importing.add(
                    ids, points_of(batch[columns.vector], info.type == "set", info.dimensions), attributes
                )
            except Error as error:
                placed = _shifted(error, rows - file_start)
                placed.args = (
                    f"{file}{' ' if placed.row is not None else ': '}{placed}" if file else str(placed),
                )
                raise placed from None
            rows += batch.num_rows
    return rows


def _ids_of(column: Any) -> Any:
    if column.null_count:
        raise _in_row(InvalidArgumentError, "the id is missing", column.to_pylist().index(None))
    return column.to_numpy() if pa.types.is_integer(column.type) else column.to_pylist()
