"""The entries of Debian's dict-gcide, and their word sets."""

import gzip
import re
import string
from pathlib import Path

import numpy as np

from bench.data.rows import Ids

DIRECTORY = Path("/usr/share/dictd")
DIGITS = string.ascii_uppercase + string.ascii_lowercase + string.digits + "+/"


def entries() -> list[bytes]:
    text = gzip.decompress((DIRECTORY / "gcide.dict.dz").read_bytes())
    lines = (DIRECTORY / "gcide.index").read_text(errors="replace").splitlines()
    # Several headwords can share an entry.
    places = sorted({tuple(map(_number, line.split("\t")[1:3])) for line in lines})
    return [text[first : first + length] for first, length in places]


def load() -> list[Ids]:
    """Each entry's distinct words, in lower case, and numbered as they first appear."""
    numbers: dict[bytes, int] = {}
    lists = (re.findall(rb"[a-z]+", entry.lower()) for entry in entries())
    return [np.unique([numbers.setdefault(word, len(numbers)) for word in words]) for words in lists if words]


def _number(digits: str) -> int:
    return sum(DIGITS.index(digit) << 6 * place for place, digit in enumerate(reversed(digits)))
