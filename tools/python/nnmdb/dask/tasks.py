"""What runs on a worker."""

import contextlib
import pathlib
import shutil
import tempfile
import threading
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from distributed import get_worker, worker_client

import nnmdb
from nnmdb import _core
from nnmdb.dask.errands import Errands
from nnmdb.dask.exchange import Exchange, Shard, new_name

Settings = dict[str, Any]

# A worker process has one budget and gives each task all of its threads, so its tasks take turns.
_turn = threading.Lock()


def _local_directory() -> pathlib.Path:
    """Dask removes it when the worker ends, or after it has died."""
    return pathlib.Path(get_worker().local_directory)


@contextlib.contextmanager
def _scratch(turn: contextlib.AbstractContextManager[Any] = _turn) -> Iterator[pathlib.Path]:
    with turn, tempfile.TemporaryDirectory(prefix="nnmdb-", dir=_local_directory()) as directory:
        yield pathlib.Path(directory)


def _threads(settings: Settings) -> int:
    return int(settings.get("threads") or get_worker().state.nthreads)


def _open(path: pathlib.Path, settings: Settings, **more: Any) -> nnmdb.Database:
    memory = settings.get("memory") or (get_worker().memory_manager.memory_limit or 0) // 2
    chosen: Settings = settings | {"threads": _threads(settings), "memory": memory} | more
    return nnmdb.open(path, background_compaction=False, **chosen)


def build_shard(
    fill: Callable[..., object],
    exchange: Exchange,
    run: str,
    settings: Settings,
    text_index: tuple[Any, str],
    *blocks: Any,
) -> Shard:
    with _scratch() as directory:
        with _open(directory / "shard", settings) as database:
            database.index_text(*text_index)
            fill(database, *blocks)
            rows = len(database)
        return Shard(exchange.upload(directory / "shard", run), rows)


def merge_shards(
    shards: Sequence[Shard], exchange: Exchange, run: str, settings: Settings, on_conflict: Any
) -> Shard:
    with _scratch() as directory:
        return _merge(shards, exchange, run, settings, on_conflict, directory)


def assemble_shards(
    shards: Sequence[Shard],
    exchange: Exchange,
    run: str,
    settings: Settings,
    on_conflict: Any,
    *,
    helpers: int,
    retries: int,
) -> Shard:
    """As merge_shards(), with the parts built by all workers. It leaves this worker's turn to them."""
    with _scratch(contextlib.nullcontext()) as directory, worker_client() as client:

        def submit(errand: str) -> Any:
            return client.submit(run_errand, errand, exchange, run, settings, pure=False, retries=retries)

        merged: list[Shard] = []
        with Errands(exchange, run, submit) as errands:
            _core.with_helpers(
                errands,
                helpers,
                lambda: merged.append(_merge(shards, exchange, run, settings, on_conflict, directory)),
            )
        return merged[0]


def _merge(
    shards: Sequence[Shard],
    exchange: Exchange,
    run: str,
    settings: Settings,
    on_conflict: Any,
    directory: pathlib.Path,
) -> Shard:
    paths = [directory / shard.file for shard in shards]
    for shard, path in zip(shards, paths, strict=True):
        exchange.download(shard, path)
    with _open(paths[0], settings) as database:
        database.merge(paths[1:], on_conflict=on_conflict)
        rows = len(database)
    return Shard(exchange.upload(paths[0], run), rows)


def run_errand(name: str, exchange: Exchange, run: str, settings: Settings) -> str:
    answer = new_name(run, "answer")
    with _turn, exchange.open(name, "rb") as errand, exchange.open(answer, "wb") as out:
        _core.run_errand(errand, out, _threads(settings))
    return answer


def read_shard(
    shard: Shard, exchange: Exchange, settings: Settings, read: Callable[[nnmdb.Database], Any]
) -> Any:
    """The worker keeps its copy of the shard for later searches."""
    copy = _local_directory() / shard.file
    with _scratch() as directory:
        if not copy.exists():
            exchange.download(shard, directory / "shard")
            (directory / "shard").rename(copy)
        with _open(copy, settings, read_only=True) as database:
            return read(database)


def drop_copies(shards: Sequence[Shard], dask_worker: Any) -> None:
    for shard in shards:
        shutil.rmtree(pathlib.Path(dask_worker.local_directory) / shard.file, ignore_errors=True)
