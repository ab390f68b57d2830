"""How an input is cut into the rows of each shard."""

import glob
import os
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import dask.array
import fsspec
import numpy as np
from fsspec.implementations.local import LocalFileSystem

import nnmdb
from nnmdb.errors import Error, InvalidArgumentError, _shifted


@dataclass(frozen=True)
class Piece:
    """`fill` takes an empty database, and then what the delayed `blocks` compute to."""

    fill: Callable[..., object]
    blocks: Sequence[Any] = ()


@dataclass
class Source:
    """`settings` are those that the input itself decides."""

    pieces: list[Piece] = field(default_factory=list)
    settings: dict[str, Any] = field(default_factory=dict)


def from_array(vectors: Any, ids: Any, first_id: int, rows_per_shard: int | None) -> Source:
    vectors = dask.array.asarray(vectors)
    if vectors.ndim != 2:
        raise InvalidArgumentError(f"vectors have the shape {vectors.shape}, but need (rows, dimensions)")
    if np.isnan(vectors.shape).any():
        vectors = vectors.copy().compute_chunk_sizes()
    vectors = vectors.rechunk((rows_per_shard or vectors.chunks[0], -1))
    columns = [vectors.to_delayed().ravel()]
    source = Source(settings={"dimensions": vectors.shape[1]})
    if ids is not None:
        ids = ids if isinstance(ids, dask.array.Array) else dask.array.from_array(np.asarray(ids), chunks=-1)
        if ids.shape != vectors.shape[:1]:
            raise InvalidArgumentError(f"{len(vectors)} vectors, but ids of the shape {ids.shape}")
        columns.append(ids.rechunk(vectors.chunks[:1]).to_delayed())
        source.settings["ids"] = "integer" if ids.dtype.kind in "iu" else "text"
    start = 0
    for rows, *blocks in zip(vectors.chunks[0], *columns, strict=True):
        if rows:
            source.pieces.append(Piece(partial(_fill_from_blocks, start, first_id), blocks))
        start += rows
    return source


def _fill_from_blocks(
    start: int, first_id: int, database: nnmdb.Database, vectors: Any, ids: Any = None
) -> None:
    numbered = range(first_id + start, first_id + start + vectors.shape[0])
    try:
        with database.begin_import() as load:
            load.add(numbered if ids is None else ids, vectors)
    except Error as error:
        raise _shifted(error, start) from None


def from_parquet(
    paths: Any,
    names: Any,
    first_id: int,
    rows_per_shard: int | None,
    storage_options: dict[str, Any],
    sets: bool,
) -> Source:
    """A shard has a whole file, or as many of its row groups as reach `rows_per_shard`."""
    from nnmdb._arrow import loading, parquet, values, vectors  # noqa: PLC0415
    from nnmdb._arrow.columns import Columns  # noqa: PLC0415

    files = _parquet_files(paths, storage_options)
    if first_id == 0:
        names = loading.with_guessed_id(parquet.source_of(files), names, None)
    source = Source()
    next_id = first_id
    has_ids = set()
    for file in files:
        with file.parquet() as opened:
            sizes = [opened.metadata.row_group(group).num_rows for group in range(opened.num_row_groups)]
        if not sum(sizes):
            continue
        batch, _ = next(file.batches())
        with loading.placed(file.path):
            columns = Columns(batch.schema, names, source.settings.get("ids"))
            has_ids.add(columns.id is not None)
            if len(has_ids) > 1:
                raise InvalidArgumentError("only some of the files have an id column")
        if not source.pieces:
            kind = None if columns.id is None else values.id_kind(batch.column(columns.id).type)
            source.settings["ids"] = kind or "integer"
            lengths = vectors.lengths_of(batch.column(columns.vector))
            source.settings["dimensions"] = None if sets else int(lengths[(lengths > 0).argmax()].clip(1))
        groups: list[int] = []
        start = rows = 0
        for group, size in enumerate(sizes):
            groups.append(group)
            rows += size
            if rows and (group + 1 == len(sizes) or (rows_per_shard and rows >= rows_per_shard)):
                source.pieces.append(
                    Piece(partial(_fill_from_parquet, file, groups, names, next_id + start, start))
                )
                groups, start, rows = [], start + rows, 0
        next_id += start
    return source


def _parquet_files(paths: Any, storage_options: dict[str, Any]) -> list[Any]:
    from nnmdb._arrow import parquet  # noqa: PLC0415

    files = []
    for path in [paths] if isinstance(paths, str | os.PathLike) else paths:
        system, root = fsspec.url_to_fs(os.fspath(path), **storage_options)
        is_pattern = glob.has_magic(root) and not system.exists(root)
        top = re.split(r"[*?\[]", root)[0].rpartition("/")[0] if is_pattern else root.rstrip("/")
        names: set[str] = set()
        for match in system.glob(root) if is_pattern else filter(system.exists, [root]):
            if not system.isdir(match):
                names.add(match)
            else:  # fsspec does not follow links.
                names.update(
                    parquet.walk(match) if isinstance(system, LocalFileSystem) else system.find(match)
                )
        found = parquet.data_files(parquet.File(name, name[len(top) + 1 :], system) for name in names)
        if not found:
            raise FileNotFoundError(f"there is no Parquet file at {path}")
        files += found
    return parquet.with_partitions(files)


def _fill_from_parquet(
    file: Any, groups: list[int], names: Any, first_id: int, start: int, database: nnmdb.Database
) -> None:
    from nnmdb._arrow import loading  # noqa: PLC0415

    with database.begin_import() as load:
        loading.load(load, database.info(), file.batches(groups=groups), names, first_id, start)
