"""Databases that together hold one set of rows."""

import contextlib
import dataclasses
import functools
import json
import operator
import os
import pathlib
import tempfile
from collections.abc import Callable, Iterable
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import NDArray

import nnmdb
from nnmdb._convert import Hits, Ids, Path, Points
from nnmdb._filters import Params, param_list
from nnmdb._listing import field_names
from nnmdb.dask import answers, cluster, tasks
from nnmdb.dask.exchange import Exchange, Shard, new_run
from nnmdb.errors import CorruptError, DatabaseNotFoundError, IncompatibleError, InvalidArgumentError
from nnmdb.results import HitList
from nnmdb.view import _query_options, _texts

MANIFEST = "shards.json"
_OF_THE_FILE_SYSTEM = {"lost+found", ".snapshot", ".zfs"}
_VERSION = 1
_RETRIES = 2
# More shards in one merge would take too many open files.
FAN_IN = 64


class Shards:
    """The shards that build_shards() has left at `url`. They never change.

    `client`, `memory`, `threads` and `storage_options` are as there. A LocalCluster that is started for want
    of a client lasts until close().
    """

    def __init__(
        self,
        url: Path,
        *,
        client: Any = None,
        memory: int | str | None = None,
        threads: int | None = None,
        storage_options: dict[str, Any] | None = None,
    ) -> None:
        self._exchange = Exchange.at(url, storage_options)
        self._settings = {"memory": memory, "threads": threads}
        self._given_client = client
        self._active_client: Any = None
        self._cleanup = contextlib.ExitStack()
        try:
            with self._exchange.open(MANIFEST, "rb") as file:
                manifest = json.load(file)
        except FileNotFoundError:
            raise DatabaseNotFoundError(f"there are no shards at {self._exchange.url}") from None
        except ValueError as error:
            raise CorruptError(f"{self._exchange.url}/{MANIFEST} is damaged: {error}") from error
        if manifest["version"] > _VERSION:
            raise IncompatibleError(
                f"the shards at {self._exchange.url} have version {manifest['version']}: upgrade nnmdb"
            )
        self._shards = [Shard(entry["file"], entry["rows"]) for entry in manifest["shards"]]

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __len__(self) -> int:
        """The rows of all shards."""
        return sum(shard.rows for shard in self._shards)

    @property
    def files(self) -> list[str]:
        """The URL of each shard: a tar file of a database's directory."""
        return [f"{self._exchange.url}/{shard.file}" for shard in self._shards]

    def close(self) -> None:
        """Has the workers drop their copies, and stops a cluster that was started for this object."""
        client, self._active_client = self._active_client, None
        with self._cleanup, contextlib.suppress(OSError):
            if client is not None and client.status == "running":
                client.run(tasks.drop_copies, self._shards, on_error="ignore")

    def remove(self) -> None:
        """Closes the shards, and deletes their files."""
        self.close()
        self._exchange.remove([MANIFEST, *(shard.file for shard in self._shards)])

    def search(
        self,
        queries: Points,
        k: int | None = None,
        *,
        where: str | None = None,
        params: Params = (),
        recall: float = 0.95,
        ef: int = 0,
        exact: bool = False,
        radius: float | None = None,
        among: Ids | None = None,
    ) -> Hits:
        """As Database.search(): every shard is searched, and the nearest k of their hits are kept.

        A worker fetches a shard the first time, and is given the same ones from then on. Pass many queries at
        once.
        """
        among = None if among is None else nnmdb._convert.found_ids(among)[0]
        search = {
            "queries": queries,
            "k": k,
            "where": where,
            "params": param_list(params),
            "recall": recall,
            "ef": ef,
            "exact": exact,
            "radius": radius,
            "among": among,
        }
        found = self._read_all(operator.methodcaller("search", **search))
        ids, distances = (np.concatenate(arrays, axis=-1) for arrays in zip(*found, strict=True))
        limit = 10 if k is None and radius is None else k
        if ids.ndim == 1:
            best = _nearest(ids, distances)[:limit]
            return ids[best], distances[best]
        places = [_nearest(*hits)[:limit] for hits in zip(ids, distances, strict=True)]
        shape = len(ids), max(map(len, places), default=0) if limit is None else limit
        best_ids = np.full(shape, None if ids.dtype == object else -1, ids.dtype)
        best_distances = np.full(shape, np.inf, np.float32)
        for query, best in enumerate(places):
            best_ids[query, : len(best)] = ids[query, best]
            best_distances[query, : len(best)] = distances[query, best]
        return best_ids, best_distances

    def query(
        self,
        vector: Points | None = None,
        k: int | None = None,
        *,
        text: str | Iterable[str] | None = None,
        where: str | None = None,
        params: Params = (),
        select: str | Iterable[str] | None = None,
        group_by: str | None = None,
        group_size: int = 1,
        candidates: int | None = None,
        text_weight: float = 0.5,
        fusion: Literal["scores", "ranks"] = "scores",
        recall: float = 0.95,
        ef: int = 0,
        exact: bool = False,
        among: Ids | None = None,
    ) -> HitList[Any]:
        """As Database.query(). A text needs shards that were built with `text_fields`.

        Words are scored by the statistics of all shards, and both sides are fused once all have answered.
        So the scores are those that one database would give.
        """
        options: dict[str, Any] = {
            "where": where,
            "params": param_list(params),
            "select": None if select is None else field_names(select),
            "group_by": group_by,
            "group_size": group_size,
            "text_weight": text_weight,
            "fusion": fusion,
            "recall": recall,
            "ef": ef,
            "exact": exact,
            "among": None if among is None else nnmdb._convert.found_ids(among)[0],
        }
        if not 0 <= text_weight <= 1 or fusion not in {"scores", "ranks"}:
            raise InvalidArgumentError("text_weight must be from 0 to 1, and fusion scores or ranks")
        _query_options(k, candidates=candidates, **options)
        question = answers.Question(vector, _texts(text), 10 if k is None else k, candidates or 0, options)
        if question.text is not None:
            texts = [question.text] if isinstance(question.text, str) else question.text
            counts = self._read_all(functools.partial(answers.text_statistics, texts))
            sums = [np.sum(of_text, axis=0).tolist() for of_text in zip(*counts, strict=True)]
            question = dataclasses.replace(question, statistics=sums)
        lists, is_one = zip(*self._read_all(question.ask), strict=True)
        best = [
            question.gather([hit for hits in found for hit in hits]) for found in zip(*lists, strict=True)
        ]
        has_names = any(isinstance(hit.id, str) for hits in best for hit in hits)
        return HitList.of(best[0] if is_one[0] else best, "text" if has_names else "integer")

    def merge(
        self,
        path: Path,
        *,
        fan_in: int = FAN_IN,
        on_conflict: Literal["error", "replace", "keep"] = "error",
        retries: int = _RETRIES,
    ) -> nnmdb.Database:
        """S-Merges the shards into one database at the local `path`, and opens that.

        One worker assembles it, and all build its parts. Over `fan_in` shards are first merged in a tree.
        The shards stay. For an id in two of them, "replace" lets the later one win and "keep" the earlier.
        """
        check_vacant(path, fan_in, on_conflict)
        client, run, level = self._client(), new_run(), self._shards
        try:
            while len(level) > 1:
                groups = [level[first : first + fan_in] for first in range(0, len(level), fan_in)]
                odd = groups.pop() if len(groups[-1]) == 1 else []
                arguments = (self._exchange, run, self._settings, on_conflict)
                task: Callable[..., Shard] = tasks.merge_shards
                if len(level) <= fan_in and (workers := len(client.nthreads())) > 1:
                    task = functools.partial(tasks.assemble_shards, helpers=workers, retries=retries)
                futures = [
                    client.submit(task, group, *arguments, pure=False, retries=retries) for group in groups
                ]
                level = cluster.gather(client, futures) + odd
                self._exchange.remove_run(run, kept=level)
            self._fetch(level[0], pathlib.Path(path))
        finally:
            self._exchange.remove_run(run)
        return nnmdb.open(path, **self._settings)  # type: ignore[arg-type]

    @classmethod
    def _publish(
        cls,
        exchange: Exchange,
        shards: list[Shard],
        client: Any,
        memory: int | str | None,
        threads: int | None,
    ) -> Self:
        entries = [{"file": shard.file, "rows": shard.rows} for shard in shards]
        exchange.write_whole(MANIFEST, json.dumps({"version": _VERSION, "shards": entries}))
        return cls(
            exchange.url,
            client=client,
            memory=memory,
            threads=threads,
            storage_options=exchange.storage_options,
        )

    def _client(self) -> Any:
        if self._active_client is None:
            self._active_client = self._cleanup.enter_context(cluster.connected(self._given_client))
        return self._active_client

    def _read_all(self, read: Callable[[nnmdb.Database], Any]) -> list[Any]:
        client = self._client()
        workers = sorted(client.nthreads())
        futures = [
            client.submit(
                tasks.read_shard,
                shard,
                self._exchange,
                self._settings,
                read,
                pure=False,
                retries=_RETRIES,
                **({"workers": [workers[at % len(workers)]], "allow_other_workers": True} if workers else {}),
            )
            for at, shard in enumerate(self._shards)
        ]
        return cluster.gather(client, futures)

    def _fetch(self, shard: Shard, path: pathlib.Path) -> None:
        """A backup checks every byte that has come, and makes the database appear whole and durably."""
        with tempfile.TemporaryDirectory(prefix=".nnmdb-", dir=path.absolute().parent) as directory:
            self._exchange.download(shard, pathlib.Path(directory, "all"))
            with nnmdb.open(pathlib.Path(directory, "all"), read_only=True, **self._settings) as fetched:  # type: ignore[arg-type]
                fetched.backup(path)


def check_vacant(path: Path, fan_in: int, on_conflict: str) -> None:
    """Refuses before any work what would otherwise fail at its end."""
    target = pathlib.Path(path).absolute()
    if "://" in str(path):
        raise InvalidArgumentError(f"{path} is a URL, but a database needs a local disk")
    if target.exists() and (not target.is_dir() or set(os.listdir(target)) - _OF_THE_FILE_SYSTEM):
        raise FileExistsError(f"{path} is not an empty directory")
    if not target.parent.is_dir():
        raise FileNotFoundError(f"there is no directory {target.parent}")
    if fan_in < 2 or on_conflict not in {"error", "replace", "keep"}:
        raise InvalidArgumentError("fan_in must be at least 2, and on_conflict error, replace or keep")


def _nearest(ids: NDArray[Any], distances: NDArray[np.float32]) -> NDArray[np.intp]:
    """The places of the hits by distance and then id, each id once and without the padding."""
    found = np.flatnonzero(np.isfinite(distances))
    found = found[np.argsort(distances[found], kind="stable")]
    found = found[np.unique(ids[found], return_index=True)[1]]
    return found[np.argsort(distances[found], kind="stable")]
