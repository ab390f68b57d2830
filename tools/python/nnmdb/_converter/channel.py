"""Messages on a socket or in a file: a length in 8 bytes, and then the bytes."""

import os
import socket
from typing import IO


class Channel:
    def __init__(self, file: IO[bytes] | None = None) -> None:
        """By default it leads to the program."""
        self._file = file or socket.socket(fileno=0).makefile("rwb")

    def send(self, message: bytes, sign: int = 1) -> None:
        self._file.write((sign * len(message)).to_bytes(8, "little", signed=True))
        self._file.write(message)
        self._file.flush()

    def fail(self, message: str) -> None:
        self.send(os.fsencode(message), -1)

    def receive(self) -> bytes:
        return self._exactly(int.from_bytes(self._exactly(8), "little"))

    def _exactly(self, count: int) -> bytes:
        found = self._file.read(count)
        if len(found) < count:
            raise EOFError("a message was cut short")
        return found
