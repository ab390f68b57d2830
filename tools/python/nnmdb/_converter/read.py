"""Gives the program a Parquet file or a directory as one table. parquet_reader.cpp lists the messages."""

import os
from collections.abc import Iterator, Sequence
from typing import Any

from nnmdb._arrow import columns, marks, pa, parquet
from nnmdb._converter import cells
from nnmdb._converter.cells import Cells
from nnmdb._converter.channel import Channel
from nnmdb.errors import Error, InvalidArgumentError

_SAMPLED_ROWS = 1000
_SAMPLED_BYTES = 1 << 20
# Of all columns together, and the least of each.
_SAMPLED_VALUES = 1 << 17
_LEAST_SAMPLED_VALUES = 16
_CONVERSIONS = {"v": cells.of_values, "f": cells.of_floats, "s": cells.of_sets}


class Table:
    """It has every column that any of its files has."""

    def __init__(self, path: str) -> None:
        self.files = parquet.local_files(path)
        self.rows: list[int] = []
        self.fields: dict[str, Any] = {}
        only_counts = True
        for file in self.files:
            with file.parquet() as opened:
                schema, rows = opened.schema_arrow, opened.metadata.num_rows
            self.rows.append(rows)
            index = columns.range_index(schema, rows)
            only_counts = only_counts and index is not None and index[1] == range(rows)
            added = [pa.field(key, value.type) for key, value in file.partition.items()]
            for field in (*schema, *added, *([pa.field(index[0], pa.int64())] if index else ())):
                self.fields.setdefault(field.name, field)
        for name in columns.ROW_NUMBERS & self.fields.keys():
            if pa.types.is_integer(self.fields[name].type) and (only_counts or not self._may_be_id(name)):
                del self.fields[name]

    def batches(self, names: Sequence[str] | None) -> Iterator[Any]:
        return (batch for file in self.files for batch, _ in file.batches(names) if batch.num_rows)

    def _may_be_id(self, index: str) -> bool:
        has_id = any(name.lower() in {"id", "_id"} for name in self.fields)
        return not has_id and columns.guess_id(self.batches([index]), [index], None) is not None


def convert(channel: Channel, name: str, path: str) -> None:
    """`name` is what the user calls `path`."""

    def as_named(text: str) -> str:
        return name + text.removeprefix(path).removeprefix("/" * name.endswith("/"))

    try:
        table = Table(path)
        _send_texts(channel, [as_named(file.path) for file in table.files])
        _send_texts(channel, [str(rows) for rows in table.rows])
        _send_columns(channel, table)
        _send_rows(channel, table, channel.receive().decode().split())
    except (Error, FileNotFoundError) as error:
        if str(error).startswith(path):
            raise InvalidArgumentError(as_named(str(error))) from None
        raise


def _send_texts(channel: Channel, texts: Sequence[str]) -> None:
    channel.send(Cells.of(cells.TEXT, [os.fsencode(text) for text in texts]).message())


def _send_columns(channel: Channel, table: Table) -> None:
    names = [columns.PANDAS_INDEX if name in columns.ROW_NUMBERS else name for name in table.fields]
    channel.send(Cells.of(cells.TEXT, [name.encode() for name in names]).message())
    channel.send(
        Cells.of(cells.TEXT, [marks.key_of(one).encode() for one in table.fields.values()]).message()
    )
    most_values = max(_SAMPLED_VALUES // max(len(names), 8), _LEAST_SAMPLED_VALUES)
    samples: dict[str, list[Cells]] = {name: [] for name in table.fields}
    rows = size = 0
    for batch in table.batches(None):
        for field, column in zip(batch.schema, batch.columns, strict=True):
            if field.name in samples:
                samples[field.name].append(
                    cells.of_sample(column[: _SAMPLED_ROWS - rows], field, most_values)
                )
        rows, size = rows + batch.num_rows, size + batch.nbytes
        if rows >= min(_SAMPLED_ROWS, most_values) or size >= _SAMPLED_BYTES:
            break
    for parts in samples.values():
        channel.send(Cells.joined(parts).message())


def _send_rows(channel: Channel, table: Table, request: Sequence[str]) -> None:
    names = list(table.fields)
    wanted = [(names[int(word[:-1])], _CONVERSIONS[word[-1]]) for word in request]
    for batch in table.batches(list(dict(wanted))):
        messages = [str(batch.num_rows).encode()]
        for name, conversion in wanted:
            found = batch.schema.get_all_field_indices(name)
            if len(found) > 1:
                raise InvalidArgumentError(f"more than one column is named {name!r}")
            if found:
                messages.append(conversion(batch.column(found[0]), batch.schema.field(found[0])).message())
            else:
                messages.append(Cells.of(cells.ABSENT, [b""] * batch.num_rows).message())
        for message in messages:
            channel.send(message)
    channel.send(b"")
