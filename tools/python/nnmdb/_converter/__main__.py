"""python -m nnmdb._converter read NAME PATH, or write NAME ID_KIND DIMENSIONS."""

import contextlib
import importlib
import os
import sys

from nnmdb._converter.channel import Channel


class _WithoutPandas:
    @staticmethod
    def find_spec(name: str, *_: object) -> None:
        if name == "pandas":
            raise ModuleNotFoundError(name)


def _load_pyarrow() -> None:
    """With as little memory as it can do with."""
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
    # pyarrow loads pandas for its first array, and does without from then on if that fails.
    sys.meta_path.insert(0, _WithoutPandas)
    importlib.import_module("nnmdb._arrow").pa.array([0])
    sys.meta_path.remove(_WithoutPandas)


def main(mode: str, name: str, *arguments: str) -> None:
    channel = Channel()
    try:
        _load_pyarrow()
        work = importlib.import_module(f"nnmdb._converter.{mode}")
        channel.send(b"")
        work.convert(channel, name, *arguments)
    except Exception as error:
        message = str(error) or type(error).__name__
        # Unless the program has gone.
        with contextlib.suppress(OSError):
            channel.fail(message if message.startswith(name) else f"{name}: {message}")


if __name__ == "__main__":
    main(*sys.argv[1:])
