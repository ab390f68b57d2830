"""What runs on a worker."""

import contextlib
import pathlib
import shutil
import tempfile
import threading
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from distributed import get_worker

import nnmdb
from nnmdb._convert import Hits
from nnmdb.dask.exchange import Exchange, Shard

Settings = dict[str, Any]

# A worker process has one budget and gives each task all of its threads, so its tasks take turns.
_turn = threading.Lock()


def _local_directory() -> pathlib.Path:
    """Dask removes it when the worker ends, or after it has died."""
    return pathlib.Path(get_worker().local_directory)


@contextlib.contextmanager
def _scratch() -> Iterator[pathlib.Path]:
    with _turn, tempfile.TemporaryDirectory(prefix="nnmdb-", dir=_local_directory()) as directory:
        yield pathlib.Path(directory)


def _open(path: pathlib.Path, settings: Settings, **more: Any) -> nnmdb.Database:
    threads = settings.get("threads") or get_worker().state.nthreads
    memory = settings.get("memory") or (get_worker().memory_manager.memory_limit or 0) // 2
    chosen: Settings = settings | {"threads": threads, "memory": memory} | more
    return nnmdb.open(path, background_compaction=False, **chosen)


def build_shard(
    fill: Callable[..., object], exchange: Exchange, run: str, settings: Settings, *blocks: Any
) -> Shard:
    with _scratch() as directory:
        with _open(directory / "shard", settings) as database:
            fill(database, *blocks)
            rows = len(database)
        return Shard(exchange.upload(directory / "shard", run), rows)


def merge_shards(
    shards: Sequence[Shard], exchange: Exchange, run: str, settings: Settings, on_conflict: Any
) -> Shard:
    with _scratch() as directory:
        paths = [directory / shard.file for shard in shards]
        for shard, path in zip(shards, paths, strict=True):
            exchange.download(shard, path)
        with _open(paths[0], settings) as database:
            database.merge(paths[1:], on_conflict=on_conflict)
            rows = len(database)
        return Shard(exchange.upload(paths[0], run), rows)


def search_shard(shard: Shard, exchange: Exchange, settings: Settings, search: dict[str, Any]) -> Hits:
    """The worker keeps its copy of the shard for later searches."""
    copy = _local_directory() / shard.file
    with _scratch() as directory:
        if not copy.exists():
            exchange.download(shard, directory / "shard")
            (directory / "shard").rename(copy)
        with _open(copy, settings, read_only=True) as database:
            return database.search(**search)


def drop_copies(shards: Sequence[Shard], dask_worker: Any) -> None:
    for shard in shards:
        shutil.rmtree(pathlib.Path(dask_worker.local_directory) / shard.file, ignore_errors=True)
