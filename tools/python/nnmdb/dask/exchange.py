"""The place where workers leave databases for each other."""

import contextlib
import pathlib
import uuid
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import fsspec

from nnmdb import _archive


@dataclass(frozen=True)
class Shard:
    file: str
    rows: int


@dataclass(frozen=True)
class Exchange:
    """A directory of any fsspec file system.

    Each attempt at a task writes a file of a new name, and only a name that a finished attempt returned is
    ever read. So a task may run twice, or die at any point.
    """

    url: str
    storage_options: dict[str, Any]

    @classmethod
    def at(cls, url: Any, storage_options: dict[str, Any] | None) -> "Exchange":
        """Makes a local path absolute, since workers have other working directories."""
        text = str(url)
        return cls(
            text.rstrip("/") if "://" in text else str(pathlib.Path(text).absolute()), storage_options or {}
        )

    def open(self, file: str, mode: str) -> Any:
        return fsspec.open(f"{self.url}/{file}", mode, **self.storage_options)

    def files(self) -> list[str]:
        system, root = fsspec.url_to_fs(self.url, **self.storage_options)
        system.invalidate_cache()
        return (
            [path.rpartition("/")[2] for path in system.ls(root, detail=False)] if system.exists(root) else []
        )

    def remove(self, files: Iterable[str]) -> None:
        system, root = fsspec.url_to_fs(self.url, **self.storage_options)
        for file in files:
            with contextlib.suppress(FileNotFoundError):
                system.rm_file(f"{root}/{file}")

    def remove_run(self, run: str, kept: Iterable[Shard] = ()) -> None:
        """Removes the files of one job, those of attempts that died included."""
        self.remove({file for file in self.files() if file.startswith(run)} - {shard.file for shard in kept})

    def write_whole(self, name: str, text: str) -> None:
        with self.open(f"{name}.unfinished", "w") as file:
            file.write(text)
        system, root = fsspec.url_to_fs(self.url, **self.storage_options)
        system.mv(f"{root}/{name}.unfinished", f"{root}/{name}")

    def upload(self, database: pathlib.Path, run: str) -> str:
        name = new_name(run, "tar")
        with self.open(name, "wb") as file:
            _archive.pack(database, file)
        return name

    def download(self, shard: Shard, database: pathlib.Path) -> None:
        with self.open(shard.file, "rb") as file:
            _archive.unpack(file, database, f"{self.url}/{shard.file}")


def new_name(run: str, suffix: str) -> str:
    return f"{run}-{uuid.uuid4().hex[:16]}.{suffix}"


def new_run() -> str:
    """The start of the names of one job's files."""
    return f"nnmdb-{uuid.uuid4().hex[:12]}"
