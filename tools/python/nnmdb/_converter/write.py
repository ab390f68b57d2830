"""Makes a Parquet file of the program's rows. parquet_rows.cpp lists the messages."""

import io
import json
import tempfile
from collections.abc import Iterator
from typing import Any

from nnmdb._arrow import output, pa, pq
from nnmdb._converter.channel import Channel

# A row group is held whole.
_GROUP_BYTES = 1 << 23


class _Sink(io.RawIOBase):
    """Sends what is written in pieces that suit the program's budget."""

    _MOST_BYTES = 1 << 18

    def __init__(self, channel: Channel) -> None:
        self._channel = channel

    def writable(self) -> bool:
        return True

    def write(self, content: Any) -> int:
        view = memoryview(content)
        for first in range(0, len(view), self._MOST_BYTES):
            self._channel.send(bytes(view[first : first + self._MOST_BYTES]))
        return len(view)


class _Batches:
    def __init__(self, names: list[str], selected: list[str], id_kind: str, dimensions: int) -> None:
        self._names = [name for name in names if name != "attributes"]
        self._id_kind, self._dimensions = id_kind, dimensions
        self.own = output.ObjectColumns(output.lines_of([dict.fromkeys(self._names)]))
        self.attributes = output.ObjectColumns(output.lines_of([dict.fromkeys(selected)]))

    def of(self, own: bytes, attributes: bytes, ends: bytes, points: bytes) -> Any:
        columns = {}
        for field, array in self.own.of(own):
            kind = output.own_type(field.name, self._id_kind)
            if field.name == "vector":
                columns[field.name] = output.points(ends, points, self._dimensions)
            elif kind is None or (field.name == "target" and array.type != pa.null()):
                # The targets of a join have the ids of another database.
                columns[field.name] = array
            else:
                columns[field.name] = array.cast(kind, safe=False)
        return output.batch(columns, self.attributes.of(attributes))


def _messages(channel: Channel) -> Iterator[list[bytes]]:
    while own := channel.receive():
        yield [own, channel.receive(), channel.receive(), channel.receive()]


def convert(channel: Channel, _name: str, id_kind: str, dimensions: str) -> None:
    batches = _Batches(json.loads(channel.receive()), json.loads(channel.receive()), id_kind, int(dimensions))
    with tempfile.TemporaryFile() as file:
        spool = Channel(file)
        for messages in _messages(channel):
            batches.own.survey(messages[0])
            batches.attributes.survey(messages[1])
            for message in messages:
                spool.send(message)
        spool.send(b"")
        file.seek(0)
        _write(
            _Sink(channel),
            batches.of(b"", b"", b"", b"").schema,
            (batches.of(*one) for one in _messages(spool)),
        )
    channel.send(b"")


def _write(sink: _Sink, schema: Any, batches: Iterator[Any]) -> None:
    texts = [field.name for field in schema if pa.types.is_string(field.type)]
    with pq.ParquetWriter(sink, schema, use_dictionary=texts) as writer:
        group: list[Any] = []
        size = 0
        for batch in batches:
            group.append(batch)
            size += batch.nbytes
            if size >= _GROUP_BYTES:
                writer.write_table(pa.Table.from_batches(group))
                group, size = [], 0
        if group:
            writer.write_table(pa.Table.from_batches(group))
