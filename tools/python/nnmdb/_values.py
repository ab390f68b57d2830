"""Attributes as JSON text. A value is stored as its owner prints it."""

import datetime
import decimal
import math
import os
import uuid
from collections.abc import Mapping, Set
from json.encoder import encode_basestring
from typing import Any

import numpy as np

from nnmdb import _arrays

_NANOSECONDS = {"s": 10**9, "ms": 10**6, "us": 10**3, "ns": 1}
# A decimal beyond this power of ten keeps its exponent.
_MOST_PLACES = 100
_FRACTIONS = (float, np.floating, decimal.Decimal)
# Stands for infinity, which JSON lacks. It compares with every other number as infinity does.
LARGEST_NUMBER = "1.7976931348623157e308"


class UnfitError(ValueError):
    """JSON has nothing for the value under `keys`."""

    def __init__(self, what: str) -> None:
        super().__init__(what)
        self.keys: list[str] = []

    def __str__(self) -> str:
        return f"{'.'.join(self.keys)!r} holds {self.args[0]}" if self.keys else f"they are {self.args[0]}"


def is_missing(value: object) -> bool:
    return value is None or value is np.ma.masked or type(value).__name__ in {"NAType", "NaTType"}


def json_text(value: Any, infinite: set[str], field: str = "") -> str:
    """Adds the fields that hold an infinity to `infinite`. `field` is the value's own."""
    if isinstance(value, str):
        return encode_basestring(value)
    if isinstance(value, bool):
        return "true" if value else "false"
    if isinstance(value, int):
        return int.__repr__(value)
    if isinstance(value, _FRACTIONS):
        text = _number(value)
        if text.endswith("inf"):
            infinite.add(field)
        return text.replace("inf", LARGEST_NUMBER)
    if isinstance(value, Mapping):
        return f"{{{','.join(_member(key, item, infinite, field) for key, item in value.items())}}}"
    if is_missing(value):
        return "null"
    if isinstance(value, list | tuple | Set) or (isinstance(value, np.ndarray) and value.ndim > 0):
        return f"[{','.join(json_text(item, infinite, field) for item in value)}]"
    return json_text(_simpler(value), infinite, field)


def _member(key: Any, value: Any, infinite: set[str], owner: str) -> str:
    if isinstance(key, tuple | Set):
        raise UnfitError(f"a mapping with the key {key!r}")
    name = _number(key) if isinstance(key, _FRACTIONS) else json_text(key, infinite)
    try:
        return (name if name[0] == '"' else f'"{name}"') + ":" + json_text(value, infinite, owner or str(key))
    except UnfitError as error:
        error.keys.insert(0, str(key))
        raise


def _number(value: Any) -> str:
    if isinstance(value, decimal.Decimal) and value.is_finite():
        if abs(value.adjusted()) > _MOST_PLACES:
            return str(value)
        # A filter compares every digit of what is written as an integer.
        return str(int(value)) if value.copy_abs() >= 2**53 and value == int(value) else format(value, "f")
    if math.isnan(value):
        return "null"
    if math.isinf(value):
        return "inf" if value > 0 else "-inf"
    if isinstance(value, np.floating):
        # By way of its digits, a float32 of 0.1 stays 0.1.
        return repr(float(np.format_float_scientific(value)))
    return value.text if isinstance(value, Digits) else float.__repr__(value)


def _simpler(value: Any) -> Any:
    if isinstance(value, np.datetime64):
        return instant(value)
    if isinstance(value, np.timedelta64):
        return duration(value)
    if isinstance(value, datetime.timedelta):
        if hasattr(value, "to_timedelta64"):
            return duration(value.to_timedelta64())
        return _duration(value // datetime.timedelta(microseconds=1) * 1000)
    if isinstance(value, datetime.datetime) and value.tzinfo:
        return value.astimezone(datetime.UTC).isoformat()
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    if isinstance(value, np.ndarray):
        return value[()]
    if isinstance(value, np.generic):
        if value.dtype.names:
            return {name: value[name] for name in value.dtype.names}  # type: ignore[index]
        item = value.item()
        if not isinstance(item, np.generic):
            return float(str(value)) if isinstance(item, float) else item  # The likes of bfloat16.
    if isinstance(value, uuid.UUID | os.PathLike) or type(value).__name__ in {"Period", "Interval"}:
        return str(value)
    if hasattr(value, "__dlpack__") or _arrays.library_of(value) == "polars":
        return _arrays.array_of(value)
    raise UnfitError("bytes" if isinstance(value, bytes) else f"a value of the type {type(value).__name__}")


def mapping(pairs: list[list[Any]]) -> Any:
    """Stays a list of pairs where an object would lose one."""
    if any(isinstance(key, list | dict) for key, _ in pairs):
        return pairs
    members = dict(pairs)
    return members if len(members) == len(pairs) else pairs


def instant(value: np.datetime64, zone: str = "") -> str | None:
    """As isoformat() writes it, for any year and unit."""
    if np.isnat(value):
        return None
    unit = np.datetime_data(value.dtype)[0]
    if unit in {"Y", "M", "W", "D"}:
        return str(value.astype("M8[D]"))
    whole, _, digits = str(value.astype("M8[s]") if unit in {"h", "m"} else value).partition(".")
    return f"{whole}{_fraction(digits)}{zone}"


def time_of_day(count: int, unit: str) -> str:
    return str(instant(np.datetime64(count * _NANOSECONDS[unit], "ns"))).partition("T")[2]


def duration(value: np.timedelta64) -> str | None:
    """In ISO 8601, as pandas' Timedelta.isoformat() spells it."""
    if np.isnat(value):
        return None
    unit, step = np.datetime_data(value.dtype)
    count = int(value.astype(np.int64)) * step
    if unit in {"Y", "M"}:
        return f"{'-' * (count < 0)}P{abs(count)}{unit}"
    if unit in {"W", "D", "h", "m"}:
        return duration(value.astype("m8[s]"))
    if unit not in _NANOSECONDS:
        raise UnfitError(f"a duration in the unit {unit}")
    return _duration(count * _NANOSECONDS[unit])


def _duration(nanoseconds: int) -> str:
    seconds, rest = divmod(abs(nanoseconds), 10**9)
    fraction = f".{rest:09}".rstrip("0").rstrip(".")
    days, hours, minutes = seconds // 86400, seconds // 3600 % 24, seconds // 60 % 60
    return f"{'-' * (nanoseconds < 0)}P{days}DT{hours}H{minutes}M{seconds % 60}{fraction}S"


def _fraction(digits: str) -> str:
    digits = digits.rstrip("0")
    return digits and "." + digits.ljust(6 if len(digits) <= 6 else 9, "0")


class Digits(float):
    """A stored number with more digits than a float holds. It prints them, and is stored again with them."""

    text: str

    def __repr__(self) -> str:
        return self.text


def parse_float(text: str) -> float:
    number = float(text)
    # Any 15 digits survive.
    if len(text) <= 16 or decimal.Decimal(repr(number)) == decimal.Decimal(text):
        return number
    digits = Digits(number)
    digits.text = text
    return digits
