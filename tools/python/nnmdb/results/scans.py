"""What scan() and scan_graph() return."""

from abc import abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

from nnmdb import _core
from nnmdb._convert import Hits
from nnmdb.errors import DatabaseNotFoundError, IdNotFoundError, InvalidArgumentError
from nnmdb.records import _ROW_FORM, Page, Row, _Columns

_Item = TypeVar("_Item")


@contextmanager
def _naming_ids() -> Iterator[None]:
    """The library has one kind of error for whatever is not found."""
    try:
        yield
    except DatabaseNotFoundError as error:
        raise IdNotFoundError(*error.args) from None


class _Scan(Iterator[_Item]):
    """An iterator. Until that has begun, it gives any number of Arrow streams of the same items."""

    def __init__(self, source: Any) -> None:
        self._source = source
        self._items: Iterator[_Item] | None = None

    def __next__(self) -> _Item:
        if self._items is None:
            # Only the iteration keeps the snapshot from here on, so its end gives the disk space back.
            self._items, self._source = self._iterate(self._source), None
        return next(self._items)

    def close(self) -> None:
        """Ends it, and lets go of its snapshot."""
        self._items, self._source = iter(()), None

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        if self._source is None:
            raise InvalidArgumentError("the scan has been iterated or closed; start another one")
        return self._stream(self._source, requested_schema)

    @abstractmethod
    def _iterate(self, source: Any) -> Iterator[_Item]: ...

    @abstractmethod
    def _stream(self, source: Any, requested_schema: object) -> object: ...


class RowScan(_Scan[Row]):
    """Rows of one moment. As Arrow it has `id`, `vector` if it reads those, and each attribute."""

    def __init__(self, source: "Page | Callable[[bool], _core.RowStream]", columns: _Columns) -> None:
        """`source` has the rows, or starts a pass over them, with or without vectors."""
        super().__init__(source)
        self._columns = columns
        self._attributes: Any = None

    def _iterate(self, source: Any) -> Iterator[Row]:
        return iter(source) if isinstance(source, Page) else _rows(source, self._columns.vectors)

    def _stream(self, source: Any, requested_schema: object) -> object:
        from nnmdb._arrow import output, pa  # noqa: PLC0415

        if isinstance(source, Page):
            return source.__arrow_c_stream__(requested_schema)
        if self._attributes is None:
            surveyed = output.ObjectColumns()
            with _naming_ids():
                for _, lines, _, _ in iter(source(False).next_columns, None):
                    surveyed.survey(lines)
            self._attributes = surveyed
        columns, attributes = self._columns, self._attributes

        def batch(ids: Any, lines: bytes, ends: bytes, points: bytes) -> Any:
            own = {"id": pa.array(ids, output.own_type("id", columns.id_kind))}
            if columns.vectors:
                own["vector"] = output.points(ends, points, columns.dimensions)
            return output.batch(own, attributes.of(lines))

        def batches() -> Iterator[Any]:
            for parts in iter(source(columns.vectors).next_columns, None):
                yield batch(*parts)

        return output.stream(batch([], b"", b"", b""), batches(), requested_schema)


def _rows(start: "Callable[[bool], _core.RowStream]", vectors: bool) -> Iterator[Row]:
    stream = start(vectors)
    with _naming_ids():
        while batch := stream.next(vectors, _ROW_FORM):
            yield from batch


class GraphScan(_Scan[tuple[int | str, Hits]]):
    """Each id of one moment with its neighbours. As Arrow it has `source`, `target` and `distance`."""

    def __init__(self, start: "Callable[[], _core.ListStream]", id_kind: str) -> None:
        super().__init__(start)
        self._id_kind = id_kind

    def _iterate(self, source: Any) -> Iterator[tuple[int | str, Hits]]:
        return (entry for batch in iter(source().next, []) for entry in batch)

    def _stream(self, source: Any, requested_schema: object) -> object:
        from nnmdb._arrow import output  # noqa: PLC0415

        def edges() -> Iterator[tuple[Any, Any, Any]]:
            yield from iter(source().next_edges, None)

        return output.stream_of_edges(edges(), self._id_kind, requested_schema)
