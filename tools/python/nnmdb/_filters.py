"""A filter and its parameters, as the module takes them."""

import json
import math
from collections.abc import Iterable, Mapping
from typing import Any

from nnmdb import _values
from nnmdb.errors import InvalidArgumentError

Params = Iterable[Any]


def where_text(where: object) -> str:
    if not isinstance(where, str | None):
        raise TypeError(f'where is a text such as "year >= 2020", not a {type(where).__name__}')
    return where or ""


def param_list(params: Params | None) -> list[Any]:
    """Each becomes what it would be as an attribute: a bool, a number, a str, or a list of those."""
    if params is None:
        return []
    if isinstance(params, str | bytes | Mapping | set | frozenset) or not isinstance(params, Iterable):
        raise TypeError(f"params is a list with a value for each ?, not a {type(params).__name__}")
    return [_param(value, place) for place, value in enumerate(params, 1)]


def _param(value: Any, place: int) -> Any:
    if type(value) in {str, bool} or (type(value) is float and not math.isnan(value)):
        return value
    if type(value) is int and -(2**63) <= value < 2**64:
        return value
    is_list = isinstance(value, Iterable) and not isinstance(value, str | bytes | Mapping)
    if is_list and getattr(value, "ndim", 1) > 0:
        return [_param(member, place) for member in value]
    try:
        stored = json.loads(_values.json_text(value, set()), parse_int=_integer)
    except _values.UnfitError as error:
        raise TypeError(f"parameter {place} holds {error.args[0]}, which no attribute is") from None
    if stored is None:
        raise InvalidArgumentError(f"parameter {place} holds {value!r}; to test for null, write IS NULL")
    if isinstance(stored, dict):
        raise TypeError(f"parameter {place} holds a mapping; test its fields one by one")
    return stored


def _integer(digits: str) -> int | float:
    return int(digits) if -(2**63) <= int(digits) < 2**64 else float(digits)
