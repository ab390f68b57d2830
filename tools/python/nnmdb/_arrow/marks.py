"""The metadata of a field that says what its column cannot, so that attributes come back as they were."""

from collections.abc import Iterable
from typing import Any

from nnmdb.errors import InvalidArgumentError, _in_row
from nnmdb.records import _decode

JSON = b"nnmdb:json"
"""Each text is the JSON of a value."""
ABSENT = b"nnmdb:absent"
"""A null stands for a key that the object lacks."""
MEMBERS = b"nnmdb:members"
"""Each value is an object, whose members are the row's attributes."""
KEY = b"nnmdb:key"
"""The attribute's key, where another column has taken that name."""


def has(field: Any, mark: bytes) -> bool:
    return field is not None and mark in (field.metadata or ())


def has_json(field: Any) -> bool:
    return has(field, JSON) and "string" in str(field.type)


def key_of(field: Any) -> str:
    """A column that somebody has renamed keeps its new name."""
    key: str = field.metadata[KEY].decode() if has(field, KEY) else field.name
    return key if field.name.endswith(f".{key}") else str(field.name)


def decoded(texts: list[str | None]) -> list[Any]:
    values = []
    for row, text in enumerate(texts):
        try:
            values.append(None if text is None else _decode(text))
        except ValueError:
            raise _in_row(
                InvalidArgumentError, f"{text!r:.40} is not JSON, as its column says", row
            ) from None
    return values


def restored(objects: list[Any], fields: Iterable[Any]) -> list[Any]:
    """Undoes the marks in the rows of a table or a struct."""
    plan = [(field.name, key_of(field), has(field, ABSENT), has(field, MEMBERS)) for field in fields]
    if not any(name != key or absent or members for name, key, absent, members in plan):
        return objects

    def restore(columns: dict[str, Any]) -> dict[str, Any]:
        row = {}
        for name, key, absent, members in plan:
            value = columns[name]
            if members and isinstance(value, dict):
                row.update(value)
            elif value is not None or not absent:
                row[key] = value
        return row

    return [restore(row) if isinstance(row, dict) else row for row in objects]
