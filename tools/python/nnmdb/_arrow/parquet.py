"""Finding Parquet files, and reading them with the columns that their paths hold."""

import os
import re
import urllib.parse
from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from nnmdb._arrow import ROWS_AT_ONCE, pa, pq
from nnmdb._arrow.columns import range_index
from nnmdb._arrow.loading import Batches, Source
from nnmdb.errors import CorruptError, InvalidArgumentError

# For each column.
_READ_BYTES = 1 << 16
_BATCH_BYTES = 1 << 22
_SUFFIXES = (".parquet", ".parq", ".pq")
_MAGIC = (b"PAR1", b"PARE")
_HIVE_NULL = "__HIVE_DEFAULT_PARTITION__"


@dataclass(frozen=True)
class File:
    """`below` is the path within the directory that was named, and empty for a file that was named itself."""

    path: str
    below: str = ""
    system: Any = None
    """Of fsspec, unless the file is local."""
    partition: dict[str, Any] = field(default_factory=dict)
    """An Arrow scalar for each directory such as year=2024."""

    def open(self) -> Any:
        return self.system.open(self.path, "rb") if self.system else open(self.path, "rb")

    @contextmanager
    def parquet(self) -> Iterator[Any]:
        """pyarrow's own errors do not name the file."""
        with self.open() as opened:
            try:
                yield pq.ParquetFile(opened, buffer_size=_READ_BYTES, pre_buffer=False)
            except (pa.ArrowInvalid, pa.ArrowNotImplementedError) as error:
                raise InvalidArgumentError(f"{self.path}: {error}") from None
            except OSError as error:
                if error.errno is None:
                    raise CorruptError(f"{self.path}: {str(error).strip()}") from None
                raise OSError(error.errno, error.strerror, self.path) from None

    def batches(self, columns: Sequence[str] | None = None, groups: Sequence[int] | None = None) -> Batches:
        with self.parquet() as parquet:
            schema, metadata = parquet.schema_arrow, parquet.metadata
            index = range_index(schema, metadata.num_rows)
            row = sum(metadata.row_group(group).num_rows for group in range(groups[0] if groups else 0))
            stored = None if columns is None else [name for name in columns if name in schema.names]
            for read in parquet.iter_batches(_rows_at_once(metadata), groups, stored, use_threads=False):
                rows, batch = read.num_rows, read
                added = {key: pa.repeat(value, rows) for key, value in self.partition.items()}
                if index:
                    numbers = index[1][row : row + rows]
                    added[index[0]] = pa.array(np.arange(numbers.start, numbers.stop, numbers.step))
                for name, column in added.items():
                    if name not in schema.names:
                        fields = pa.schema([*batch.schema, pa.field(name, column.type)])
                        batch = pa.record_batch([*batch.columns, column], schema=fields)
                row += rows
                yield batch, self.path


def _rows_at_once(metadata: Any) -> int:
    """Fewer where they are large, as with images."""
    groups = (metadata.row_group(group) for group in range(metadata.num_row_groups))
    row_bytes = max(
        (group.total_byte_size // group.num_rows for group in groups if group.num_rows), default=0
    )
    return int(min(ROWS_AT_ONCE, _BATCH_BYTES // (row_bytes + 1) + 1))


def source_of(files: Sequence[File]) -> Source:
    return Source(lambda columns: (batch for file in files for batch in file.batches(columns)), True)


def local_files(paths: Any) -> list[File]:
    files = []
    for given in [paths] if isinstance(paths, str | os.PathLike) else paths:
        path = os.fsdecode(given)
        if not os.path.isdir(path):
            files.append(File(path))
        elif found := data_files(File(name, os.path.relpath(name, path)) for name in walk(path)):
            files += found
        else:
            raise FileNotFoundError(f"{path} has no Parquet file")
    return with_partitions(files)


def walk(top: str) -> Iterator[str]:
    """Follows links, but enters a directory only once, and by its own name if it has one below `top`."""
    pending, entered = deque([top]), set()
    while pending:
        directory = pending.popleft()
        if (real := os.path.realpath(directory)) in entered:
            continue
        entered.add(real)
        for entry in sorted(os.scandir(directory), key=lambda entry: entry.name):
            if _is_hidden(entry.name):
                continue
            if entry.is_dir():
                (pending.append if entry.is_symlink() else pending.appendleft)(entry.path)
            elif (
                entry.is_file() or entry.is_symlink()
            ):  # A broken link may stand for rows, so it is an error.
                yield entry.path


def data_files(files: Iterable[File]) -> list[File]:
    """Those that hold rows, in natural order: part.2 comes before part.10."""

    def order(file: File) -> list[Any]:
        parts = [re.split(r"([0-9]+)", name) for name in file.below.split("/")]
        return [([int(run) if at % 2 else run for at, run in enumerate(runs)], runs) for runs in parts]

    return sorted(filter(_is_data, files), key=order)


def _is_hidden(name: str) -> bool:
    """Writers leave the likes of _SUCCESS, _temporary/ and .part.crc beside the data."""
    return name.startswith(".") or (name.startswith("_") and "=" not in name)


def _is_data(file: File) -> bool:
    if any(map(_is_hidden, file.below.split("/"))):
        return False
    if not file.below or file.path.lower().endswith(_SUFFIXES):
        return True
    with file.open() as opened:
        return opened.read(4) in _MAGIC


def with_partitions(files: Sequence[File]) -> list[File]:
    """Gives each partition column the one kind that all of its values have."""
    texts = [_partition_texts(file.below) for file in files]
    spellings = defaultdict(set)
    for pairs in texts:
        for key, text in pairs.items():
            spellings[key].add(text)
    kinds = {key: _kind_of(found - {_HIVE_NULL}) for key, found in spellings.items()}

    def scalar(key: str, text: str) -> Any:
        kind, parse = kinds[key]
        return pa.scalar(None if text == _HIVE_NULL else parse(text), kind)

    return [
        replace(file, partition={key: scalar(key, text) for key, text in pairs.items()})
        for file, pairs in zip(files, texts, strict=True)
    ]


def _partition_texts(below: str) -> dict[str, str]:
    pairs = (part.split("=", 1) for part in below.split("/")[:-1] if "=" in part)
    return {urllib.parse.unquote(key): urllib.parse.unquote(text) for key, text in pairs}


def _kind_of(texts: set[str]) -> tuple[Any, Callable[[str], Any]]:
    """A number must read back as it is spelled, so 007 and 1.10 are text."""

    def is_integer(text: str) -> bool:
        return bool(re.fullmatch(r"0|-?[1-9][0-9]{0,18}", text)) and abs(int(text)) < 2**63

    def is_float(text: str) -> bool:
        is_number = re.fullmatch(r"-?[0-9]+(\.[0-9]+)?(e[-+][0-9]+)?", text) is not None
        return is_number and repr(float(text)) in {text, f"{text}.0"}

    if all(map(is_integer, texts)):
        return pa.int64(), int
    if all(map(is_float, texts)):
        return pa.float64(), float
    if texts <= {"true", "false"} or texts <= {"True", "False"}:
        return pa.bool_(), lambda text: text.lower() == "true"
    return pa.string(), str
