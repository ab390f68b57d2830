"""How the worker that assembles a database hands its parts to all workers."""

import collections
import contextlib
from collections.abc import Callable
from typing import Any, Self

from nnmdb.dask.exchange import Exchange, new_name


class Errands:
    """The library's helpers: each errand and each answer is a file in the exchange.

    `submit` takes the name of an errand's file, and returns a future of the name of its answer.
    """

    def __init__(self, exchange: Exchange, run: str, submit: Callable[[str], Any]) -> None:
        self._exchange = exchange
        self._run = run
        self._submit = submit
        self._running: collections.deque[tuple[str, Any]] = collections.deque()
        self._writing = contextlib.ExitStack()
        self._reading = contextlib.ExitStack()
        self._name = ""
        self._errand: Any = None
        self._answer: Any = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        with self._writing, self._reading:
            for _name, future in self._running:
                future.cancel()

    def write(self, data: memoryview) -> None:
        if self._errand is None:
            self._name = new_name(self._run, "errand")
            self._errand = self._writing.enter_context(self._exchange.open(self._name, "wb"))
        self._errand.write(data)

    def start(self) -> None:
        self._errand = None
        self._writing.close()
        self._running.append((self._name, self._submit(self._name)))

    def wait(self) -> None:
        self._reading.close()
        errand, future = self._running.popleft()
        answer = future.result()
        # Or Dask would run it again if its worker died.
        future.release()
        self._reading.callback(self._exchange.remove, [errand, answer])
        self._answer = self._reading.enter_context(self._exchange.open(answer, "rb"))

    def readinto(self, out: memoryview) -> int:
        return int(self._answer.readinto(out))
