"""The options of a scan or a page, as the module takes them."""

from collections.abc import Iterable
from typing import Any, NamedTuple

from nnmdb import _convert, _values
from nnmdb._filters import Params, param_list, where_text
from nnmdb.records import Row


class ScanOptions(NamedTuple):
    where: str
    params: list[Any]
    after: _convert.IdBatch | None
    limit: int | None
    order_by: str
    descending: bool
    vectors: bool
    cursor: str
    after_attributes: str | None


def field_name(role: str, name: object) -> str:
    if not isinstance(name, str):
        raise TypeError(f"{role} is the name of one field, not a {type(name).__name__}")
    return name


def field_names(select: str | Iterable[str], role: str = "select") -> list[str]:
    names = [select] if isinstance(select, str) else list(select)
    for name in names:
        if not isinstance(name, str):
            raise TypeError(f"{role} has the names of fields, not a {type(name).__name__}")
    return names


def scan_options(
    where: str | None,
    params: Params,
    after: Any,
    limit: int | None,
    order_by: str | None,
    descending: bool,
    vectors: bool,
    cursor: str | None,
) -> ScanOptions:
    seen = None
    if isinstance(after, Row):
        seen = _values.json_text(after.attributes, set()) if order_by else None
        after = after.id
    if after is not None and not _convert.is_one_id(after):
        raise TypeError(f"after is one id or a Row, not a {type(after).__name__}")
    if not isinstance(cursor, str | None):
        raise TypeError(f"cursor is the text that a page has as its cursor, not a {type(cursor).__name__}")
    return ScanOptions(
        where_text(where),
        param_list(params),
        None if after is None else _convert.id_batch(after),
        None if limit is None else _convert.count("limit", limit),
        "" if order_by is None else field_name("order_by", order_by),
        bool(descending),
        bool(vectors),
        cursor or "",
        seen,
    )
