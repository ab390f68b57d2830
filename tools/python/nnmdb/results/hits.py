"""What query() returns."""

from collections.abc import Iterable, Iterator
from dataclasses import fields
from typing import Any, Generic, TypeVar, overload

from nnmdb.records import Hit

_Item = TypeVar("_Item")
_ALWAYS = {"id", "distance", "score"}


class HitList(Generic[_Item]):
    """The Hit objects of one query, or a HitList for each query of a batch. It reads and compares as a list.

    It is no subclass of one, since pyarrow and Polars would then not ask for its Arrow stream.
    """

    __slots__ = ("_id_kind", "_items")

    def __init__(self, items: list[_Item], id_kind: str) -> None:
        self._items = items
        self._id_kind = id_kind

    @staticmethod
    def of(found: list[Any], id_kind: str) -> "HitList[Any]":
        """From a list of hits, or of such lists."""
        is_batch = found and type(found[0]) is list
        return HitList([HitList(hits, id_kind) for hits in found] if is_batch else found, id_kind)

    def __len__(self) -> int:
        return len(self._items)

    def __iter__(self) -> Iterator[_Item]:
        return iter(self._items)

    @overload
    def __getitem__(self, index: int) -> _Item: ...
    @overload
    def __getitem__(self, index: slice) -> "HitList[_Item]": ...
    def __getitem__(self, index: int | slice) -> Any:
        return HitList(self._items[index], self._id_kind) if isinstance(index, slice) else self._items[index]

    def __eq__(self, other: object) -> bool:
        return self._items == list(other) if isinstance(other, HitList | list) else NotImplemented

    __hash__ = None  # type: ignore[assignment]

    def __add__(self, other: Iterable[_Item]) -> "HitList[_Item]":
        return HitList([*self, *other], self._id_kind)

    def __radd__(self, other: Iterable[_Item]) -> "HitList[_Item]":
        return HitList([*other, *self], self._id_kind)

    def __repr__(self) -> str:
        return repr(self._items)

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        """`id`, `distance`, `score`, what else the hits have, and the attributes. A batch has `query`."""
        from nnmdb._arrow import output  # noqa: PLC0415

        hits: list[Any] = self._items
        own: dict[str, list[Any]] = {}
        if hits and isinstance(hits[0], HitList):
            own["query"] = [query for query, found in enumerate(hits) for _ in found]
            hits = [hit for found in hits for hit in found]
        for name in (field.name for field in fields(Hit) if field.name != "attributes"):
            values = [getattr(hit, name) for hit in hits]
            if name in _ALWAYS or any(value is not None for value in values):
                own[name] = values
        return output.stream_of_columns(
            own, self._id_kind, (hit.attributes for hit in hits), requested_schema
        )
