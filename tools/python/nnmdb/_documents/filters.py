"""Turns filters in the style of MongoDB, as in {"year": {"$gte": 2020}}, into ours with parameters.

Unlike in ours, a test of a missing field is false, so its negation is true.
"""

import re
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from nnmdb.errors import InvalidArgumentError

Filter = Mapping[str, Any]

EVERY_ROW = "(id IS NULL OR id IS NOT NULL)"
_TESTS = {
    "$gt": "> ?",
    "$gte": ">= ?",
    "$lt": "< ?",
    "$lte": "<= ?",
    "$contains": "CONTAINS ?",
    "$like": "LIKE ?",
    "$ilike": "ILIKE ?",
}
_LIST_TESTS = {"$any": "CONTAINS ANY ?", "$all": "CONTAINS ALL ?"}
_OPPOSITES = {"$ne": "$eq", "$nin": "$in"}
_OTHERS = ("$eq", "$in", "$between", "$exists", "$icontains", "$not")


def quoted(name: str) -> str:
    """A field as a filter spells it. Dots lead into objects."""
    return ".".join(f"`{key.replace('`', '``')}`" for key in name.split("."))


def translated(filter: Filter, field_of: Callable[[str], str]) -> tuple[str, list[Any]]:
    """`field_of` gives the field that holds a key of the metadata."""
    translation = _Translation(field_of)
    return translation.of_filter(filter), translation.params


def _joined(word: str, parts: Iterable[str]) -> str:
    found = list(parts)
    if not found:
        return EVERY_ROW if word == "AND" else f"NOT {EVERY_ROW}"
    return found[0] if len(found) == 1 else f"({f' {word} '.join(found)})"


def _list_for(operator: str, value: Any) -> list[Any]:
    if isinstance(value, str | bytes | Mapping) or not isinstance(value, Iterable):
        raise InvalidArgumentError(f"{operator} takes a list, not {value!r}")
    return list(value)


class _Translation:
    def __init__(self, field_of: Callable[[str], str]) -> None:
        self.params: list[Any] = []
        self._field_of = field_of
        self._negations = 0

    def of_filter(self, filter: Any) -> str:
        if not isinstance(filter, Mapping):
            raise TypeError(f'a filter is a dict such as {{"year": 2024}}, not a {type(filter).__name__}')
        return _joined("AND", (self._of_entry(str(key), value) for key, value in filter.items()))

    def _of_entry(self, key: str, value: Any) -> str:
        if key in {"$and", "$or"}:
            return _joined(key[1:].upper(), map(self.of_filter, _list_for(key, value)))
        if key in {"$not", "$nor"}:
            filters = [value] if isinstance(value, Mapping) else value
            return self._negated(lambda: _joined("OR", map(self.of_filter, _list_for(key, filters))))
        if key.startswith("$"):
            raise InvalidArgumentError(f"{key} does not join filters: use $and, $or, $not or $nor")
        return self._of_field(quoted(self._field_of(key)), value)

    def _of_field(self, field: str, wanted: Any) -> str:
        if not isinstance(wanted, Mapping):
            return self._equal(field, wanted)
        if not wanted:
            raise InvalidArgumentError(f"the filter has no test of {field}")
        return _joined("AND", (self._of_operator(field, str(key), value) for key, value in wanted.items()))

    def _of_operator(self, field: str, operator: str, value: Any) -> str:
        if not operator.startswith("$"):
            return self._of_field(f"{field}.{quoted(operator)}", value)
        if operator in _OPPOSITES:
            return self._negated(lambda: self._of_operator(field, _OPPOSITES[operator], value))
        if operator in _TESTS:
            return self._test(field, _TESTS[operator], value)
        if operator in _LIST_TESTS:
            return self._test(field, _LIST_TESTS[operator], _list_for(operator, value))
        match operator:
            case "$eq":
                return self._equal(field, value)
            case "$in":
                members = _list_for(operator, value)
                values = [member for member in members if member is not None]
                nulls = [f"{field} IS NULL"] * (len(values) < len(members))
                return _joined("OR", [self._test(field, "IN ?", values), *nulls])
            case "$between":
                return self._test(field, "BETWEEN ? AND ?", *_list_for(operator, value))
            case "$exists":
                return f"{field} IS NOT NULL" if value else f"{field} IS NULL"
            case "$icontains":
                return self._test(field, "ILIKE ? ESCAPE '!'", f"%{re.sub('[%_!]', _escaped, value)}%")
            case "$not":
                return self._negated(lambda: self._of_field(field, value))
        known = ", ".join(sorted([*_TESTS, *_LIST_TESTS, *_OPPOSITES, *_OTHERS]))
        raise InvalidArgumentError(f"the filter has the operator {operator}, which is none of {known}")

    def _equal(self, field: str, value: Any) -> str:
        if value is None:
            return f"{field} IS NULL"
        if not isinstance(value, list | tuple):
            return self._test(field, "= ?", value)
        length = self._guarded(field, f"LENGTH({field}) = {len(value)}")
        return _joined("AND", [length, *(self._equal(f"{field}[{at}]", one) for at, one in enumerate(value))])

    def _test(self, field: str, test: str, *values: Any) -> str:
        self.params += values
        return self._guarded(field, f"{field} {test}")

    def _guarded(self, field: str, test: str) -> str:
        """Only under NOT does it matter that a test of null is not false."""
        return f"({field} IS NOT NULL AND {test})" if self._negations else test

    def _negated(self, translate: Callable[[], str]) -> str:
        self._negations += 1
        inner = translate()
        self._negations -= 1
        return f"NOT ({inner})"


def _escaped(found: re.Match[str]) -> str:
    return f"!{found[0]}"
