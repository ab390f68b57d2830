"""Building shards, and one database from them."""

import contextlib
import os
import pathlib
import tempfile
from collections.abc import Mapping, Sequence
from typing import Any, Literal

import dask

import nnmdb
from nnmdb._convert import Path
from nnmdb.dask import cluster, sources, tasks
from nnmdb.dask.exchange import Exchange, new_run
from nnmdb.dask.shards import FAN_IN, MANIFEST, Shards, check_vacant
from nnmdb.errors import InvalidArgumentError


def build_shards(
    source: Any,
    url: Path,
    *,
    client: Any = None,
    ids: Any = None,
    first_id: int = 0,
    rows_per_shard: int | None = None,
    id_column: str | None = None,
    vector_column: str | None = None,
    attribute_columns: Sequence[str] | None = None,
    metric: str | None = None,
    type: str | None = None,
    graph_k: int | None = None,
    memory: int | str | None = None,
    threads: int | None = None,
    storage_options: dict[str, Any] | None = None,
    source_options: dict[str, Any] | None = None,
    retries: int = 2,
    layout: str | None = None,
    text_fields: str | Sequence[str] | Mapping[str, float] = (),
    language: str = "english",
) -> Shards:
    """Has workers build a database from each piece of the input, and leaves those at `url`.

    Args:
        source: A Dask array of vectors, or Parquet files as a path, URL, directory, glob or list of those.
        url: A directory that the client and every worker reach through fsspec. It must not hold shards yet.
        client: By default the current one, or else a LocalCluster for this call.
        ids: An array with one for each row of a Dask array. Without ids, rows are numbered from `first_id`.
        rows_per_shard: By default a shard is one chunk of the array, or one file.
        id_column, vector_column, attribute_columns: For Parquet, as in Database.import_arrow().
        metric, type, graph_k, layout: As in nnmdb.open().
        text_fields, language: As in Database.index_text().
        memory: The budget of each worker process, beside the chunks that Dask holds. By default half of its
            limit.
        threads: Of each worker process. By default those that Dask gave it.
        storage_options, source_options: For fsspec, at `url` and at the Parquet files.
        retries: How often a task that raised is run again. Dask itself repeats those of a worker that died.
    """
    exchange = Exchange.at(url, storage_options)
    if MANIFEST in exchange.files():
        raise FileExistsError(f"{exchange.url} holds shards already")
    if isinstance(source, str | os.PathLike | list | tuple):
        from nnmdb._arrow.columns import Names  # noqa: PLC0415

        if ids is not None:
            raise InvalidArgumentError("Parquet files have their ids in a column: give id_column")
        names = Names(id_column, vector_column, attribute_columns)
        cut = sources.from_parquet(
            source, names, first_id, rows_per_shard, source_options or {}, metric == "jaccard"
        )
    else:
        cut = sources.from_array(source, ids, first_id, rows_per_shard)
    if not cut.pieces:
        raise InvalidArgumentError("the input has no rows")
    settings: tasks.Settings = cut.settings | {
        "metric": metric,
        "type": type,
        "graph_k": graph_k,
        "layout": layout,
        "memory": memory,
        "threads": threads,
    }
    # A bad setting is refused here, and not by every task.
    with (
        tempfile.TemporaryDirectory() as trial,
        nnmdb.open(trial, background_compaction=False, **settings) as empty,
    ):
        empty.index_text(text_fields, language)

    run = new_run()
    task = dask.delayed(tasks.build_shard, pure=False)
    built = []
    with cluster.connected(client) as active:
        try:
            graph = [
                task(piece.fill, exchange, run, settings, (text_fields, language), *piece.blocks)
                for piece in cut.pieces
            ]
            built = cluster.gather(active, active.compute(graph, retries=retries))
        finally:
            exchange.remove_run(run, kept=built)
    return Shards._publish(exchange, built, client, memory, threads)


def build(
    source: Any,
    path: Path,
    *,
    exchange: Path | None = None,
    client: Any = None,
    fan_in: int = FAN_IN,
    on_conflict: Literal["error", "replace", "keep"] = "error",
    **options: Any,
) -> nnmdb.Database:
    """Builds shards, S-Merges them into one database at the local `path`, and opens that.

    `exchange` is where workers leave their files meanwhile, as `url` in build_shards(). The default is beside
    `path`, which does for workers on this machine. `fan_in` and `on_conflict` are as in Shards.merge(), and
    the other options as in build_shards().
    """
    check_vacant(path, fan_in, on_conflict)
    beside = pathlib.Path(path).absolute().with_name(f"{pathlib.Path(path).absolute().name}.{new_run()}")
    with cluster.connected(client) as active:
        try:
            shards = build_shards(source, exchange or beside, client=active, **options)
            try:
                database = shards.merge(
                    path, fan_in=fan_in, on_conflict=on_conflict, retries=options.get("retries", 2)
                )
            except BaseException as error:
                error.add_note(
                    f"The shards are kept: see nnmdb.dask.Shards({str(exchange or beside)!r}).merge()."
                )
                raise
            shards.remove()
            return database
        finally:
            with contextlib.suppress(OSError):
                beside.rmdir()
