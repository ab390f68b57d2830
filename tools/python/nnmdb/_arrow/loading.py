"""Batches of rows, and adding them to an import."""

import importlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any, Protocol

import numpy as np

from nnmdb._arrays import library_of
from nnmdb._arrow import ROWS_AT_ONCE, pa, values, vectors
from nnmdb._arrow.columns import NO_COLUMN, Columns, Guess, Names, guess_id, range_index
from nnmdb.errors import Error, InvalidArgumentError, _shifted
from nnmdb.records import Info

# A batch, and the name of the file that it is from or an empty one.
Batches = Iterator[tuple[Any, str]]


class Sink(Protocol):
    """The part of nnmdb.Import that rows go through."""

    def add(self, ids: Any, vectors: Any, attributes: Any) -> None: ...
    def first_free_id(self) -> int: ...


@dataclass(frozen=True)
class Source:
    """`read` is told the columns that are needed, or None for all."""

    read: Callable[[Sequence[str] | None], Batches]
    can_repeat: bool


def source_of(data: Any) -> Source:
    data = _as_arrow(data)
    if isinstance(data, pa.RecordBatch):
        data = pa.Table.from_batches([data])
    if isinstance(data, pa.Table) and (index := range_index(data.schema, data.num_rows)):
        data = data.append_column(index[0], pa.array(np.arange(index[1].start, index[1].stop, index[1].step)))
    is_dataset = library_of(data) == "pyarrow" and hasattr(data, "get_fragments")

    def read(columns: Sequence[str] | None) -> Batches:
        if is_dataset:
            batches = data.to_batches(columns=columns)
        elif hasattr(data, "to_batches"):
            batches = data.to_batches()
        elif hasattr(data, "__arrow_c_stream__") and not isinstance(data, pa.RecordBatchReader):
            batches = pa.RecordBatchReader.from_stream(data)
        else:
            batches = data
        for batch in batches:
            for first in range(0, batch.num_rows, ROWS_AT_ONCE):
                yield batch.slice(first, ROWS_AT_ONCE), ""

    return Source(read, is_dataset or isinstance(data, pa.Table | list | tuple))


def _as_arrow(data: Any) -> Any:
    if library_of(data) == "pandas":
        try:
            return pa.table(data.reset_index() if any(data.index.names) else data)
        except pa.ArrowInvalid as error:
            raise InvalidArgumentError(": ".join(map(str, error.args[::-1]))) from None
    if library_of(data) == "polars" and hasattr(data, "collect_schema"):
        polars: Any = importlib.import_module("polars")
        data = data.cast({name: _portable(polars, kind) for name, kind in data.collect_schema().items()})
        return pa.table(data.collect() if isinstance(data, polars.LazyFrame) else data)
    return data


def _portable(polars: Any, kind: Any) -> Any:
    """Arrow has no integers of 128 bits."""
    if kind == polars.Struct:
        return polars.Struct({field.name: _portable(polars, field.dtype) for field in kind.fields})
    if kind == polars.List:
        return polars.List(_portable(polars, kind.inner))
    if kind == polars.Array:
        return polars.Array(_portable(polars, kind.inner), kind.size)
    return polars.Decimal(38, 0) if str(kind) in {"Int128", "UInt128"} else kind


@contextmanager
def placed(file: str, first_row: int = 0) -> Iterator[None]:
    """Names the file in an error, and counts its row from the file's start."""
    try:
        yield
    except Error as error:
        moved = _shifted(error, first_row)
        if file:
            moved.args = (f"{file}{': ' if moved.row is None else ' '}{moved}",)
        raise moved from None


def _first_columns(batches: Iterable[tuple[Any, str]], names: Names, id_kind: str | None) -> Columns | None:
    for batch, file in batches:
        with placed(file):
            return Columns(batch.schema, names, id_kind)
    return None


def with_guessed_id(source: Source, names: Names, id_kind: str | None) -> Names:
    """Reads the columns that could be the id to their end, so a guess never makes one row replace another."""
    columns = _first_columns(source.read(None), names, id_kind)
    if columns is None or not columns.guesses:
        return names
    return replace(
        names, id=guess_id((batch for batch, _ in source.read(columns.guesses)), columns.guesses, id_kind)
    )


def import_rows(sink: Sink, info: Info, source: Source, names: Names, first_id: int | None) -> int:
    """With a `first_id`, the caller expects rows to be numbered, so no id is guessed."""
    if first_id is not None:
        return load(sink, info, source.read(None), names, first_id)
    if source.can_repeat:
        names = with_guessed_id(source, names, info.ids)
        return load(sink, info, source.read(None), names, None)

    batches, head, rows = source.read(None), [], 0
    while rows < ROWS_AT_ONCE and (entry := next(batches, None)):
        head.append(entry)
        rows += entry[0].num_rows
    guessed = with_guessed_id(Source(lambda _: iter(head), True), names, info.ids)
    if guessed.id is None or guessed == names:
        return load(sink, info, chain(head, batches), names, None)
    return load(sink, info, _guarded(chain(head, batches), guessed.id, info.ids), guessed, None)


def _guarded(batches: Batches, name: str, id_kind: str) -> Batches:
    with closing(Guess(name, id_kind)) as guess:
        for batch, file in batches:
            if not guess.admits(batch):
                raise InvalidArgumentError(
                    f"the column {name!r} looked like the id, but a later value repeats or is no id: "
                    f"give id_column={name!r} or {NO_COLUMN!r}"
                )
            yield batch, file


def load(
    sink: Sink, info: Info, batches: Batches, names: Names, first_id: int | None, skipped: int = 0
) -> int:
    """`skipped` is the rows of the first file before those that are read, for messages."""
    rows = 0
    file_start, current = -skipped, None
    has_ids = None
    for batch, file in batches:
        if current not in {None, file}:
            file_start = rows
        current = file
        with placed(file, rows - file_start):
            columns = Columns(batch.schema, names, info.ids)
            if has_ids not in {None, columns.id is not None}:
                raise InvalidArgumentError("only some of the rows have an id column")
            has_ids = columns.id is not None
            if has_ids:
                ids = values.ids_of(batch.column(columns.id), info.ids)
            else:
                first_id = sink.first_free_id() if first_id is None else first_id
                ids = range(first_id + rows, first_id + rows + batch.num_rows)
            points = vectors.points_of(batch.column(columns.vector), info.type == "set", info.dimensions)
            sink.add(ids, points, batch.select(columns.attributes) if columns.attributes else None)
        rows += batch.num_rows
    return rows
