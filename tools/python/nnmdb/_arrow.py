"""Rows from Arrow batches and Parquet files."""

import os
import pathlib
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
        others = [name for name in schema.names if name not in {self.id, self.vector, "__index_level_0__"}]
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


def batches_of(data: Any) -> Batches:
    if isinstance(data, pa.RecordBatch):
        data = [data]
    elif hasattr(data, "to_batches"):
        data = data.to_batches()
    elif hasattr(data, "__arrow_c_stream__"):
        data = pa.RecordBatchReader.from_stream(data)
    for batch in data:
        for first in range(0, batch.num_rows, _ROWS_AT_ONCE):
            yield batch.slice(first, _ROWS_AT_ONCE), ""


def read_parquet(file: Any, name: str, row_groups: Sequence[int] | None = None) -> Batches:
    with pq.ParquetFile(file, buffer_size=_READ_BYTES, pre_buffer=False) as parquet:
        for batch in parquet.iter_batches(_ROWS_AT_ONCE, row_groups, use_threads=False):
            yield batch, name


def is_data_file(name: str) -> bool:
    """Writers leave files such as _SUCCESS and .part.crc beside the data."""
    return not os.path.basename(name).startswith(("_", "."))


def parquet_batches(source: Path | Iterable[Path]) -> Batches:
    for path in map(pathlib.Path, [source] if isinstance(source, str | os.PathLike) else source):
        files = (
            sorted(file for file in path.rglob("*") if file.is_file() and is_data_file(file.name))
            if path.is_dir()
            else [path]
        )
        if not files:
            raise FileNotFoundError(f"{path} has no Parquet file")
        for file in files:
            yield from read_parquet(file, str(file))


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
                attributes = batch.select(columns.attributes).to_pylist() if columns.attributes else None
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
