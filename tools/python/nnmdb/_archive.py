"""A database that nobody writes to, as one tar stream."""

import os
import pathlib
import shutil
import tarfile
from typing import IO

from nnmdb.errors import CorruptError

# Larger pieces, as also tarfile's stream modes make them, would each get fresh pages from the kernel.
_COPY_BYTES = 1 << 16


def pack(database: pathlib.Path, file: IO[bytes]) -> None:
    with tarfile.open(fileobj=file, mode="w:", copybufsize=_COPY_BYTES) as archive:  # type: ignore[call-overload]
        for path in sorted(database.iterdir()):
            if path.name == "catalog" or path.suffix == ".segment":
                archive.add(path, path.name)


def unpack(file: IO[bytes], database: pathlib.Path, name: str) -> None:
    """Makes the directory. Takes only plain files, and only by their last name."""
    database.mkdir()
    try:
        with tarfile.open(fileobj=file, mode="r:") as archive:
            for member in archive:
                if member.isfile() and (content := archive.extractfile(member)):
                    with (database / os.path.basename(member.name)).open("xb") as copy:
                        shutil.copyfileobj(content, copy, _COPY_BYTES)
    except tarfile.TarError as error:
        raise CorruptError(f"{name} is damaged: {error}") from error
