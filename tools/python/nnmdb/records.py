"""What reads return."""

import json
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from nnmdb._values import parse_float

_decode = json.JSONDecoder(parse_float=parse_float).decode


@dataclass(frozen=True, eq=False)
class Row:
    """A stored row. The vector is float32, or under jaccard the members as ascending uint32.

    It is None in a scan or a page without `vectors`.
    """

    id: int | str
    vector: NDArray[Any]
    attributes: dict[str, Any]

    @classmethod
    def _of(cls, parts: tuple[int | str, NDArray[Any], str]) -> Self:
        return cls(parts[0], parts[1], _decode(parts[2] or "{}"))


_ROW_FORM = (Row, tuple(one.name for one in fields(Row)), _decode)


class _Columns(NamedTuple):
    """What the Arrow types of rows depend on, beside their attributes."""

    id_kind: str = "integer"
    dimensions: int = 0
    vectors: bool = False


@dataclass(frozen=True)
class Page:
    """Some rows, over which it iterates. `cursor` leads to the next page, and is None after the last."""

    rows: list[Row]
    cursor: str | None
    _columns: _Columns = field(default=_Columns(), repr=False, compare=False)

    def __iter__(self) -> Iterator[Row]:
        return iter(self.rows)

    def __len__(self) -> int:
        return len(self.rows)

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        """`id`, `vector` if those were read, and each attribute."""
        from nnmdb._arrow import output  # noqa: PLC0415

        own: dict[str, Any] = {"id": [row.id for row in self]}
        if self._columns.vectors:
            ends = np.cumsum([len(row.vector) for row in self], dtype=np.int32).tobytes()
            points = b"".join(row.vector.tobytes() for row in self)
            own["vector"] = output.points(ends, points, self._columns.dimensions)
        attributes = (row.attributes for row in self)
        return output.stream_of_columns(own, self._columns.id_kind, attributes, requested_schema)


@dataclass(frozen=True)
class FieldInfo:
    """`name` is as a filter spells it, and `rows` are those in which it is not null.

    `kinds` are some of "boolean", "number", "text", "list", "object" and "null".
    """

    name: str
    kinds: list[str]
    rows: int
    example: Any


@dataclass(frozen=True, slots=True)
class Hit:
    """A row that query() has found.

    A higher `score` is better: 1 - distance under cosine and jaccard, the inner product under dot, and
    otherwise 1 / (1 + distance). For words alone it is their BM25, and `distance` is None. A hybrid query
    fuses those two, its `vector_score` and `text_score`. `group` is the value of `group_by`, or None.
    """

    id: int | str
    distance: float | Any
    score: float
    attributes: dict[str, Any]
    group: Any = None
    vector_score: float | None = None
    text_score: float | None = None


# With this the module makes hits.
_HIT_FORM = (Hit, tuple(one.name for one in fields(Hit)), _decode)


@dataclass(frozen=True)
class Passage:
    """Part of a field's text. `pieces` are plain text and matching words in turn, as from re.split()."""

    field: str
    pieces: list[str]

    def marked(self, before: str = "«", after: str = "»", escape: Callable[[str], str] = str) -> str:
        """For a web page: marked("<b>", "</b>", html.escape)."""
        return "".join(
            f"{before}{escape(piece)}{after}" if at % 2 else escape(piece)
            for at, piece in enumerate(self.pieces)
        )


@dataclass(frozen=True)
class Stats:
    """Pairs of vectors compared, search records visited, and read requests to the disk."""

    distances: int
    hops: int
    reads: int


@dataclass(frozen=True)
class SearchStep:
    """How a search went through one segment, or through the buffer if `segment` is empty.

    It made `walks` walks of the graph, the last with the effort `ef`, and if `scanned` it then compared the
    query with every matching row.
    """

    segment: str
    rows: int
    matching_rows: int
    walks: int
    ef: int
    scanned: bool
    work: Stats


@dataclass(frozen=True)
class TextStep:
    """How the words of a query went through one segment, or through the buffer if `segment` is empty.

    Of their `postings` there, only `scored` rows could be among the best. The text of others was read for
    `phrase_checks`, or since they are `unindexed_rows`.
    """

    segment: str
    rows: int
    postings: int
    scored: int
    phrase_checks: int
    unindexed_rows: int


@dataclass(frozen=True, eq=False)
class Explanation:
    """The hits of one query, how they were found, and what filter_warnings() says of the filter.

    `steps` are those of the vector. `words` has the rows of each word that scores, as it was stemmed.
    Without a vector, the distances are infinity.
    """

    ids: NDArray[Any]
    distances: NDArray[np.float32]
    steps: list[SearchStep]
    warnings: list[str] = field(default_factory=list)
    text_steps: list[TextStep] = field(default_factory=list)
    words: dict[str, int] = field(default_factory=dict)
    hits: list[Hit] = field(default_factory=list)


@dataclass(frozen=True)
class SegmentInfo:
    """`rows` includes the dead ones. `layers` has the rows of each upper layer.

    `layout` is "fast" or "compact". `planes` are the bits for each dimension in a row's code, or 0 without
    codes. `updated_rows` have attributes that compaction has yet to fold in. The rest says what searches
    through this handle hold in memory, or will.
    """

    file: str
    rows: int
    dead_rows: int
    bytes: int
    layers: list[int]
    layout: str = "fast"
    rows_in_memory: bool = False
    edges_in_memory: bool = False
    planes: int = 0
    planes_in_memory: int = 0
    updated_rows: int = 0


@dataclass(frozen=True)
class CompactionInfo:
    """`running` counts the merges of any process, and `paused` and `merges` are this handle's.

    The phase, its progress and the error are those of this handle's background merge, or else of another's.
    """

    running: int
    paused: bool
    phase: str
    done: int
    total: int
    merges: int
    error: str


@dataclass(frozen=True)
class Info:
    """The settings and the state of a database. Memory is in bytes.

    `layout` is that of new segments. `better_layout` is one that would answer faster under this budget.
    `text_fields` has the weight of each field in the text index.
    """

    format_version: int
    dimensions: int
    metric: str
    type: str
    ids: str
    graph_k: int
    rows: int
    buffer_rows: int
    buffer_capacity: int
    has_attributes: bool
    kernel: str
    read_path: str
    threads: int
    memory_budget: int
    memory_used: int
    memory_peak: int
    segments: list[SegmentInfo]
    compaction: CompactionInfo
    layout: str = "auto"
    better_layout: str | None = None
    text_fields: dict[str, float] = field(default_factory=dict)
    text_language: str | None = None
    text_index_bytes: int = 0
    text_unindexed_rows: int = 0


@dataclass(frozen=True)
class MergeResult:
    """What became of the other databases' rows, and what was added to the ids of each database."""

    added: int
    replaced: int
    passed_over: int
    id_offsets: list[int]


@dataclass(frozen=True)
class Salvage:
    """The rows that were visited, those of segments that were lost, and the first fault of each file."""

    rows: int
    lost_rows: int
    faults: list[str]
