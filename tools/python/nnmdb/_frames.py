"""The rows of pandas, Polars and Arrow tables, with values that _values.json_text() takes."""

import importlib
from collections import Counter
from collections.abc import Sequence
from itertools import islice
from typing import Any

from nnmdb import _values
from nnmdb._arrays import library_of
from nnmdb.errors import InvalidArgumentError


def rows_of(table: Any) -> list[Any] | None:
    """A dict for each row of a table, the values of a single column, or None for anything else."""
    library = library_of(table)
    if library == "pandas" and hasattr(table, "columns"):
        return records(list(table.columns), [_pandas(column) for _, column in table.items()], len(table))
    if library == "polars":
        table = table.collect() if hasattr(table, "collect") else table
        if hasattr(table, "columns"):
            return records(table.columns, [_polars(column) for column in table.get_columns()], len(table))
        return _polars(table)
    if library == "pyarrow":
        from nnmdb._arrow import marks, values  # noqa: PLC0415

        if hasattr(table, "columns"):
            columns = values.of_columns(table, range(table.num_columns))
            return marks.restored(records(table.schema.names, columns, len(table)), table.schema)
        return values.of(table)
    if library == "pandas":
        return _pandas(table) if hasattr(table, "array") else list(table)
    return None


def records(names: Sequence[Any], columns: Sequence[list[Any]], rows: int) -> list[dict[Any, Any]]:
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise InvalidArgumentError(f"more than one column is named {repeated[0]!r}")
    if not names:
        return [{} for _ in range(rows)]
    return [dict(zip(names, row, strict=True)) for row in zip(*columns, strict=True)]


def _pandas(column: Any) -> list[Any]:
    if hasattr(column.dtype, "pyarrow_dtype"):
        from nnmdb._arrow import values  # noqa: PLC0415

        return values.of(column.array.__arrow_array__())
    if column.dtype.name == "category":
        categories = [*_pandas(column.array.categories), None]
        return [categories[code] for code in column.array.codes.tolist()]
    # tolist() would widen a float32, and its digits with it.
    return list(column.array if column.dtype.kind == "f" and column.dtype != float else column.tolist())


def _polars(column: Any) -> list[Any]:
    polars: Any = importlib.import_module("polars")
    kind = column.dtype
    if kind.is_float() or kind == polars.Duration or kind == polars.Date:
        return list(column.to_numpy())
    if kind == polars.Datetime:
        zone = "+00:00" if kind.time_zone else ""
        return [_values.instant(value, zone) for value in column.to_numpy()]
    if kind == polars.Time:
        counts = column.to_physical().to_list()
        return [None if count is None else _values.time_of_day(count, "ns") for count in counts]
    if kind == polars.Array:
        return _polars(column.arr.to_list())
    if kind.base_type().__name__ == "Map":
        maps = _polars(column.map.entries())
        return [row if row is None else _values.mapping([[*entry.values()] for entry in row]) for row in maps]
    if kind == polars.List:
        lengths = column.list.len()
        items = iter(_polars(column.filter(lengths > 0).explode()))
        return [None if length is None else list(islice(items, length)) for length in lengths.to_list()]
    if kind == polars.Struct:
        fields = column.struct.fields
        rows = records(fields, [_polars(column.struct.field(name)) for name in fields], len(column))
        return [None if null else row for row, null in zip(rows, column.is_null().to_list(), strict=True)]
    return list(column.to_list())
