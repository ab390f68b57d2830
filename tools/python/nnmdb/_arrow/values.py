"""Arrow columns as values that _values.json_text() takes."""

import decimal
import importlib
import json
import uuid
from collections.abc import Iterable
from itertools import islice
from typing import Any

import numpy as np

from nnmdb import _values
from nnmdb._arrow import marks, pa, pc, vectors
from nnmdb.errors import InvalidArgumentError, _in_row


def of_columns(table: Any, columns: Iterable[int | str]) -> list[list[Any]]:
    return [of(table.column(column), table.schema.field(column)) for column in columns]


def of(column: Any, field: Any = None) -> list[Any]:
    """The `field` names an extension type whose library has not been loaded."""
    if isinstance(column, pa.ChunkedArray):
        return [value for chunk in column.chunks for value in of(chunk, field)]
    kind, types = column.type, pa.types
    if isinstance(kind, pa.BaseExtensionType):
        return _of_extension(column)
    metadata = (field.metadata if field is not None else None) or {}
    if name := metadata.get(b"ARROW:extension:name"):
        return _as_named(name.decode(), metadata.get(b"ARROW:extension:metadata", b""), of(column))
    if marks.has_json(field):
        return marks.decoded(column.to_pylist())
    if types.is_float16(kind) or types.is_float32(kind) or types.is_duration(kind) or types.is_date32(kind):
        return list(column.to_numpy(zero_copy_only=False))
    if types.is_timestamp(kind):
        zone = "+00:00" if kind.tz else ""
        return [_values.instant(value, zone) for value in column.to_numpy(zero_copy_only=False)]
    if types.is_time(kind):
        counts = column.view(f"int{kind.bit_width}").to_pylist()
        return [None if count is None else _values.time_of_day(count, kind.unit) for count in counts]
    if types.is_interval(kind):
        return [
            span and dict(zip(("months", "days", "nanoseconds"), span, strict=True))
            for span in column.to_pylist()
        ]
    if types.is_dictionary(kind) and not is_text(kind):
        return of(column.dictionary_decode())
    if types.is_run_end_encoded(kind):
        return of(pc.run_end_decode(column))
    return _of_nested(column) if kind.num_fields else list(column.to_pylist())


def _of_nested(column: Any) -> list[Any]:
    kind = column.type
    if pa.types.is_map(kind):
        entries = of(column.cast(pa.list_(pa.struct([kind.key_field, kind.item_field]))))
        return [
            None if row is None else _values.mapping([[*entry.values()] for entry in row]) for row in entries
        ]
    if vectors.is_list(kind):
        items = iter(of(column.flatten(), kind.value_field))
        lengths = pc.list_value_length(column).to_pylist()
        return [None if length is None else list(islice(items, length)) for length in lengths]
    if pa.types.is_struct(kind):
        names = [field.name for field in kind]
        rows = zip(column.is_valid().to_pylist(), *map(of, column.flatten(), kind), strict=True)
        objects = [
            _values.mapping([*map(list, zip(names, row, strict=True))]) if valid else None
            for valid, *row in rows
        ]
        return marks.restored(objects, kind)
    members = (cell.value for cell in column)  # Of a union.
    return [None if member is None else of(pa.repeat(member, 1))[0] for member in members]


def _of_extension(column: Any) -> list[Any]:
    kind = column.type
    if isinstance(kind, pa.FixedShapeTensorType):
        order = vectors.logical_order(kind)
        return [row and np.array(row, object)[order] for row in of(column.storage)]
    if kind.extension_name.startswith("pandas."):
        return _as_named(kind.extension_name, kind.__arrow_ext_serialize__(), of(column.storage))
    if isinstance(kind, pa.ExtensionType) and kind.__arrow_ext_scalar_class__() is not pa.ExtensionScalar:
        return list(column.to_pylist())
    return _as_named(kind.extension_name, b"", of(column.storage))


def _as_named(extension: str, settings: bytes, stored: list[Any]) -> list[Any]:
    def convert(value: Any) -> Any:
        if extension == "arrow.uuid":
            return uuid.UUID(bytes=value)
        if extension == "arrow.bool8":
            return bool(value)
        if extension == "pandas.period":
            return pandas.Period(ordinal=value, freq=json.loads(settings)["freq"])
        if extension == "pandas.interval":
            closed = json.loads(settings)["closed"]
            opening, closing = "[("[closed in {"right", "neither"}], "])"[closed in {"left", "neither"}]
            return f"{opening}{value['left']!s}, {value['right']!s}{closing}"
        return value

    try:
        pandas: Any = importlib.import_module("pandas") if extension == "pandas.period" else None
    except ModuleNotFoundError:
        raise InvalidArgumentError("a column of periods needs pandas: pip install pandas") from None
    return [None if value is None else convert(value) for value in stored]


def _decoded(kind: Any) -> Any:
    return kind.value_type if pa.types.is_dictionary(kind) or pa.types.is_run_end_encoded(kind) else kind


def is_text(kind: Any) -> bool:
    return str(_decoded(kind)) in {"string", "large_string", "string_view"}


def id_kind(kind: Any) -> str | None:
    """That of the ids which a column of this type gives, if any."""
    kind = _decoded(kind)
    if pa.types.is_integer(kind) or (pa.types.is_decimal(kind) and kind.scale == 0):
        return "integer"
    return "text" if is_text(kind) or getattr(kind, "extension_name", "") == "arrow.uuid" else None


def ids_of(column: Any, kind: str) -> Any:
    """A database with text ids takes integers by their digits, as from a file."""
    if pa.types.is_integer(column.type) and kind == "integer" and not column.null_count:
        return column.to_numpy()
    ids = of(column)
    for row, value in enumerate(ids):
        if value is None:
            raise _in_row(InvalidArgumentError, "the id is missing", row)
        is_whole = type(value) is int or (isinstance(value, decimal.Decimal) and value == int(value))
        if not is_whole and not isinstance(value, str | uuid.UUID):
            cause = f"the id is {value!s} of the type {column.type}, but ids are integers or text"
            raise _in_row(InvalidArgumentError, cause, row)
        ids[row] = str(value) if not is_whole else int(value) if kind == "integer" else str(int(value))
    return ids
