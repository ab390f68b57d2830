"""The reads of a database."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any, Literal, Self, overload

import numpy as np

from nnmdb import _convert, _core
from nnmdb._convert import Hits, Id, Ids, Path, Points, PointSource
from nnmdb._filters import Params, param_list, where_text
from nnmdb._listing import ScanOptions, field_name, field_names, scan_options
from nnmdb.analysis import Analyses
from nnmdb.errors import DatabaseNotFoundError, IdNotFoundError, InvalidArgumentError
from nnmdb.graph import Graph
from nnmdb.records import (
    _HIT_FORM,
    _ROW_FORM,
    CompactionInfo,
    Explanation,
    FieldInfo,
    Hit,
    Info,
    Page,
    Passage,
    Row,
    SearchStep,
    SegmentInfo,
    Stats,
    TextStep,
    _Columns,
    _decode,
)
from nnmdb.results import GraphScan, HitList, RowScan, summary

# How the queries are passed to Handle.search().
_AS_GIVEN, _CONVERTED, _CONVERTED_ONE = range(3)
_NO_PARAMS = ()
# A scan of more rows streams them from a thread of its own.
_MOST_ROWS_AT_ONCE = 256


def _search_options(
    k: Any, where: Any, recall: Any, ef: Any, exact: Any, radius: Any
) -> tuple[int | None, str | None, float, int, bool, float | None]:
    """Names one that is wrong, which the module's own message would not."""
    where_text(where)
    hits = None if k is None else _convert.count("k", k)
    return (
        hits,
        where,
        float(recall),
        _convert.count("ef", ef),
        bool(exact),
        None if radius is None else float(radius),
    )


def _texts(text: str | Iterable[str] | None) -> str | list[str] | None:
    if text is None or isinstance(text, str):
        return text
    texts = list(text) if isinstance(text, Iterable) and not isinstance(text, bytes) else [text]
    for one in texts:
        if not isinstance(one, str):
            raise TypeError(f"text is a str, or one for each query, not a {type(one).__name__}")
    return texts


def _query_options(
    k: int | None = None,
    where: str | None = None,
    params: Params = _NO_PARAMS,
    select: str | Iterable[str] | None = None,
    group_by: str | None = None,
    group_size: int = 1,
    diversity: float = 0.0,
    candidates: int | None = None,
    text_weight: float = 0.5,
    fusion: str = "scores",
    recall: float = 0.95,
    ef: int = 0,
    exact: bool = False,
    radius: float | None = None,
    among: Ids | None = None,
    accept: Callable[[Any], object] | None = None,
) -> tuple[Any, ...]:
    """The last arguments of Handle.query()."""
    if not isinstance(group_by, str | None):
        raise TypeError(f"group_by is the name of one field, not a {type(group_by).__name__}")
    return (
        *_search_options(k, where, recall, ef, exact, radius),
        None if among is None else _convert.found_ids(among)[0],
        accept,
        None if params is _NO_PARAMS else param_list(params),
        None if select is None else field_names(select),
        group_by or "",
        _convert.count("group_size", group_size),
        float(diversity),
        _convert.count("candidates", candidates),
        float(text_weight),
        str(fusion),
        _HIT_FORM,
    )


class View(Analyses):
    """A Database shows each call the latest commit, and a snapshot stays as it is.

    Any number of threads may share a view. Calls release the GIL, and Ctrl-C cancels them.
    """

    def __init__(self, handle: _core.Handle) -> None:
        self._handle = handle
        info = self.info()
        self._sets = info.type == "set"
        self._dimensions = info.dimensions
        self._id_kind = info.ids

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __len__(self) -> int:
        return self.count()

    def __bool__(self) -> bool:
        return True

    def __contains__(self, id: Id) -> bool:
        if not _convert.is_one_id(id):
            raise TypeError(f"`in` takes one id, not a {type(id).__name__}")
        return self.get(id) is not None

    def __iter__(self) -> Iterator[Row]:
        return self.scan()

    def __repr__(self) -> str:
        if self.closed:
            return f"<nnmdb.{type(self).__name__}, closed>"
        info = self.info()
        return f"<nnmdb.{type(self).__name__}: {info.rows} rows, {info.dimensions} dimensions, {info.metric}>"

    def _repr_html_(self) -> str | None:
        if self.closed:
            return None
        first = self.page(limit=summary.SHOWN_ROWS).rows
        return summary.as_html(f"nnmdb.{type(self).__name__}", self.info(), first)

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        """That of scan()."""
        return self.scan().__arrow_c_stream__(requested_schema)

    def close(self) -> None:
        """Makes the writes durable and lets go of the files. Running calls go on, and later ones raise."""
        self._handle.close()

    @property
    def closed(self) -> bool:
        """Whether close() has been called."""
        return self._handle.is_closed()

    def snapshot(self) -> "View":
        """The rows as they are now, whatever is written later. It keeps their disk space until closed."""
        return View(self._handle.snapshot())

    def search(
        self,
        queries: Points,
        k: int | None = None,
        *,
        where: str | None = None,
        params: Params = _NO_PARAMS,
        recall: float = 0.95,
        ef: int = 0,
        exact: bool = False,
        radius: float | None = None,
        among: Ids | None = None,
        accept: Callable[[Any], object] | None = None,
    ) -> Hits:
        """Returns the ids and the exact distances of the nearest rows, nearest first.

        One query gives two arrays of min(k, matching rows). A batch gives a row of k for each query, padded
        with -1, or None for text ids, and infinity. If -1 is also an id, the distance tells it from padding.

        Args:
            queries: One vector or a matrix. Under jaccard, a set of integers, a list of them or a sparse
                matrix.
            k: 10 by default, or with a radius every row within it.
            where: A filter on attributes, such as "year >= 2020 AND ? IN tags".
            params: A value for each ? in the filter, or a list of them after IN.
            recall: The share of the true nearest rows to aim for.
            ef: The effort by hand, in place of `recall`.
            exact: Compare with every row.
            radius: Only rows at most this far away.
            among: Only rows with these ids, which may be those of a batch search.
            accept: Only rows for whose id it returns true. It may be asked about every row, and must not
                search.
        """
        allowed = None if among is None else _convert.found_ids(among)[0]
        values = None if params is _NO_PARAMS else param_list(params)
        hits: Hits | None = None
        try:
            if not self._sets:
                hits = self._handle.search(
                    queries, _AS_GIVEN, k, where, recall, ef, exact, radius, allowed, accept, values
                )
        except TypeError:
            # Unless an option is the cause, it came from `accept`.
            if (
                _search_options(k, where, recall, ef, exact, radius) == (k, where, recall, ef, exact, radius)
                and type(exact) is bool
            ):
                raise
        if hits is not None:
            return hits
        source = self._source(queries)
        asked_as = _CONVERTED_ONE if source.is_one else _CONVERTED
        options = _search_options(k, where, recall, ef, exact, radius)
        converted: Hits = self._handle.search(source.whole(), asked_as, *options, allowed, accept, values)
        return converted

    def query(
        self,
        vector: Points | None = None,
        k: int | None = None,
        *,
        text: str | Iterable[str] | None = None,
        where: str | None = None,
        params: Params = _NO_PARAMS,
        select: str | Iterable[str] | None = None,
        group_by: str | None = None,
        group_size: int = 1,
        diversity: float = 0.0,
        candidates: int | None = None,
        text_weight: float = 0.5,
        fusion: Literal["scores", "ranks"] = "scores",
        recall: float = 0.95,
        ef: int = 0,
        exact: bool = False,
        radius: float | None = None,
        among: Ids | None = None,
        accept: Callable[[Any], object] | None = None,
    ) -> HitList[Any]:
        """Returns the best rows with their attributes, from one snapshot: a list of Hit, the best first.

        Give a vector, a text, or both for a hybrid query. A batch of vectors or texts gives a list for each.
        The other arguments are those of search().

        Args:
            text: Words to rank by BM25, after index_text(). Any text is valid. "A phrase" must be there, and
                -word must not.
            select: Only these fields, such as ["title", "author.name"]. An empty list reads none.
            group_by: Gives the k values of this field that have the nearest rows, each with its nearest
                `group_size` rows, which follow each other. Rows without a value are one group.
            group_size: See `group_by`.
            diversity: From 0 to 1: reranks by maximal marginal relevance, whose lambda is 1 - diversity.
            candidates: The nearest rows, or groups, that `diversity` chooses from: 4 k, and at least 20.
                A hybrid query takes as many from each side, or by default 2 k groups, and at least 20.
            text_weight: From 0 to 1: the share of the words in a hybrid score.
            fusion: Of both "scores", each scaled from 0 to 1 over the candidates, or of reciprocal "ranks".
        """
        options = _query_options(
            k,
            where,
            params,
            select,
            group_by,
            group_size,
            diversity,
            candidates,
            text_weight,
            fusion,
            recall,
            ef,
            exact,
            radius,
            among,
            accept,
        )
        lists, is_one = self._answer(vector, _texts(text), options)
        return HitList.of(lists[0] if is_one else lists, self._id_kind)

    def _answer(
        self,
        vector: Points | None,
        text: str | list[str] | None,
        options: tuple[Any, ...],
        statistics: list[list[int]] | None = None,
    ) -> tuple[list[list[Hit]], bool]:
        """The hits of each query, and whether that was one and no batch."""
        if vector is None:
            if text is None:
                raise InvalidArgumentError("query needs a vector, a text or both")
            return self._handle.query(None, text, False, statistics, *options), isinstance(text, str)
        if not self._sets and type(vector) is np.ndarray:
            lists = self._handle.query(vector, text, False, statistics, *options)
            if lists is not None:
                return lists, vector.ndim == 1
        if isinstance(vector, str):
            raise TypeError("the vector is a str: give words as query(text=...)")
        source = self._source(vector)
        return self._handle.query(source.whole(), text, False, statistics, *options), source.is_one

    def passage(self, id: Id, text: str, characters: int = 200) -> Passage:
        """The part of a row's indexed fields that has the most of these words."""
        if not _convert.is_one_id(id) or not isinstance(text, str):
            raise TypeError("passage takes one id and one str")
        try:
            return Passage(
                *self._handle.passage(_convert.id_batch(id), text, _convert.count("characters", characters))
            )
        except DatabaseNotFoundError as error:
            raise IdNotFoundError(*error.args) from None

    def explain(
        self,
        query: Points | None = None,
        k: int | None = None,
        *,
        where: str | None = None,
        params: Params = (),
        recall: float = 0.95,
        ef: int = 0,
        exact: bool = False,
        radius: float | None = None,
        among: Ids | None = None,
        accept: Callable[[Any], object] | None = None,
        text: str | None = None,
        **options: Any,
    ) -> Explanation:
        """Does what query() does for one query, with any of its options, and also tells how it went."""
        if not isinstance(text, str | None):
            raise TypeError(f"explain takes one text, not a {type(text).__name__}")
        if query is None and text is None:
            raise InvalidArgumentError("explain needs a vector, a text or both")
        source = None if query is None else self._source(query)
        if source is not None and len(source) != 1:
            raise InvalidArgumentError(f"explain takes one query, not {len(source)}")
        options |= {
            "recall": recall,
            "ef": ef,
            "exact": exact,
            "radius": radius,
            "among": among,
            "accept": accept,
        }
        hits, (steps, text_steps, warnings, words) = self._handle.query(
            None if source is None else source.whole(),
            text,
            True,
            None,
            *_query_options(k, where, params, **options),
        )
        return Explanation(
            np.array([hit.id for hit in hits], object if self._id_kind == "text" else np.int64),
            np.array([np.inf if source is None else hit.distance for hit in hits], np.float32),
            [SearchStep(*step[:-1], work=Stats(*step[-1])) for step in steps],  # type: ignore[misc]
            warnings,
            [TextStep(*step) for step in text_steps],
            words,
            hits,
        )

    @overload
    def get(self, ids: Id) -> Row | None: ...  # type: ignore[overload-overlap]
    @overload
    def get(self, ids: Ids) -> list[Row | None]: ...  # type: ignore[overload-overlap]
    @overload
    def get(self, ids: Iterable[Ids]) -> list[list[Row | None]]: ...
    def get(self, ids: Any) -> Any:
        """The row of one id, a list for several, or a list for each query of a batch search's ids.

        None stands for an unknown id, and for padding.
        """
        batch, present = _convert.found_ids(ids)
        found = [row and Row._of(row) for row in self._handle.get(batch)]
        if present.ndim == 0:
            return found[0] if found else None
        rows = np.full(present.shape, None)
        rows[present] = found
        return rows.tolist()

    def neighbors(self, id: Id, k: int = 10) -> Hits:
        """The ids and distances of a row's nearest rows from the stored graph, itself excluded."""
        if not _convert.is_one_id(id):
            raise TypeError("neighbors takes one id; graph() has the lists of all rows")
        try:
            return self._handle.neighbors(_convert.id_batch(id), _convert.count("k", k))
        except DatabaseNotFoundError as error:
            raise IdNotFoundError(*error.args) from None

    def graph(self, k: int = 10, *, where: str | None = None, params: Params = ()) -> Graph:
        """The min(k, rows - 1) nearest rows of every row. It takes 12 bytes an edge, outside the budget.

        With a filter, it is the graph of the matching rows, as if there were no others.
        """
        return Graph(*self._handle.graph(_convert.count("k", k), where_text(where), param_list(params)))

    def scan(
        self,
        where: str | None = None,
        params: Params = (),
        after: Id | Row | None = None,
        limit: int | None = None,
        order_by: str | None = None,
        descending: bool = False,
        vectors: bool = True,
        *,
        cursor: str | None = None,
    ) -> RowScan:
        """The matching rows of this moment, in order and within the budget.

        Args:
            where: A filter.
            params: A value for each ? in it.
            after: Start after this row. With `order_by`, an id stands for its row as it is now, and a Row for
                the place where it was seen, even if it has been changed or deleted since.
            limit: At most this many rows. They cost the same however many come before.
            order_by: A field, in place of the id. Equal values go by id, and rows without a boolean, number
                or text in the field come last.
            descending: Turns the values and the ids around.
            vectors: Otherwise they are not read, and each row's is None.
            cursor: Start where a page() in the same order has ended.
        """
        options = scan_options(where, params, after, limit, order_by, descending, vectors, cursor)
        columns = _Columns(self._id_kind, self._dimensions, bool(vectors))
        if limit is not None and limit <= _MOST_ROWS_AT_ONCE:
            return RowScan(self._page(options), columns)
        moment = self._handle.snapshot()
        return RowScan(lambda vectors: moment.scan(options._replace(vectors=vectors)), columns)

    def page(
        self,
        where: str | None = None,
        params: Params = (),
        after: Id | Row | None = None,
        limit: int | None = 50,
        order_by: str | None = None,
        descending: bool = False,
        vectors: bool = False,
        *,
        cursor: str | None = None,
    ) -> Page:
        """The rows of a scan(), with a cursor for the next page that stays right whatever is written."""
        return self._page(scan_options(where, params, after, limit, order_by, descending, vectors, cursor))

    def _page(self, options: ScanOptions) -> Page:
        try:
            rows, cursor = self._handle.page(options, _ROW_FORM)
        except DatabaseNotFoundError as error:
            raise IdNotFoundError(*error.args) from None
        return Page(rows, cursor or None, _Columns(self._id_kind, self._dimensions, options.vectors))

    def scan_graph(self, k: int = 10, *, where: str | None = None, params: Params = ()) -> GraphScan:
        """Each id of this moment's graph() with its neighbours, by ascending id, within the budget."""
        options = _convert.count("k", k), where_text(where), param_list(params)
        return GraphScan(partial(self._handle.snapshot().scan_graph, *options), self._id_kind)

    @overload
    def count(self, where: str | None = None, params: Params = (), *, group_by: None = None) -> int: ...
    @overload
    def count(self, where: str | None = None, params: Params = (), *, group_by: str) -> dict[Any, int]: ...
    def count(self, where: str | None = None, params: Params = (), *, group_by: str | None = None) -> Any:
        """The rows that match a filter, or all. With `group_by`, a dict of what count_by() gives."""
        if group_by is None:
            return self._handle.count(where_text(where), param_list(params))
        pairs = self.count_by(group_by, where, params)
        counts = dict(pairs)
        if len(counts) < len(pairs):
            raise InvalidArgumentError(
                f"{group_by!r} has values that a dict takes for one, as True and 1: use count_by()"
            )
        return counts

    def count_by(self, field: str, where: str | None = None, params: Params = ()) -> list[tuple[Any, int]]:
        """Each boolean, number or text of a field with its matching rows, by ascending value.

        A row counts for each member of a list. Last comes None, if some rows have no such value.
        """
        return self._handle.count_by(
            field_name("the field to count by", field), where_text(where), param_list(params), _decode
        )

    def fields(self, where: str | None = None, params: Params = ()) -> list[FieldInfo]:
        """The fields of the matching rows by name, with those within objects and lists."""
        return [
            FieldInfo(*field) for field in self._handle.fields(where_text(where), param_list(params), _decode)
        ]

    def filter_warnings(self, where: str | None, params: Params = ()) -> list[str]:
        """A sentence for each likely mistake in a filter, such as a field that no row has."""
        return self._handle.filter_warnings(where_text(where), param_list(params))

    def highest_id(self) -> int | None:
        """The highest integer id ever stored, or reserved by a running import or merge."""
        return self._handle.highest_id()

    def info(self) -> Info:
        """The settings, the segments, the memory budget and the state of compaction."""
        fields, segments, compaction, layouts = self._handle.info()
        fields += [[SegmentInfo(*segment) for segment in segments], CompactionInfo(*compaction)]
        return Info(*fields, *layouts)

    def stats(self) -> Stats:
        """The work done since the database was opened."""
        return Stats(*self._handle.stats())

    def verify(self) -> None:
        """Checks every checksum and invariant, and raises CorruptError naming each damaged file."""
        self._handle.verify()

    def backup(self, destination: Path) -> None:
        """Copies the rows of one moment to a new or empty directory, while writers go on."""
        self._handle.backup(destination)

    def _source(self, points: Points) -> PointSource:
        return PointSource(points, self._sets, self._dimensions)
