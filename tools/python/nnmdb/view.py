"""The reads of a database."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any, Self, overload

import numpy as np

from nnmdb import _convert, _core
from nnmdb._convert import Hits, Id, Ids, Path, Points, PointSource
from nnmdb._filters import Params, param_list, where_text
from nnmdb.errors import DatabaseNotFoundError, IdNotFoundError, InvalidArgumentError
from nnmdb.graph import Graph
from nnmdb.records import (
    _HIT_FORM,
    CompactionInfo,
    Explanation,
    Hit,
    Info,
    Row,
    SearchStep,
    SegmentInfo,
    Stats,
)

# How the queries are passed to Handle.search().
_AS_GIVEN, _CONVERTED, _CONVERTED_ONE, _EXPLAINED = range(4)
_NO_PARAMS = ()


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


def _field_names(select: str | Iterable[str]) -> list[str]:
    names = [select] if isinstance(select, str) else list(select)
    for name in names:
        if not isinstance(name, str):
            raise TypeError(f"select has the names of fields, not a {type(name).__name__}")
    return names


class View:
    """A Database shows each call the latest commit, and a snapshot stays as it is.

    Any number of threads may share a view. Calls release the GIL, and Ctrl-C cancels them.
    """

    def __init__(self, handle: _core.Handle) -> None:
        self._handle = handle
        info = self.info()
        self._sets = info.type == "set"
        self._dimensions = info.dimensions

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
        vector: Points,
        k: int | None = None,
        *,
        where: str | None = None,
        params: Params = _NO_PARAMS,
        select: str | Iterable[str] | None = None,
        group_by: str | None = None,
        group_size: int = 1,
        diversity: float = 0.0,
        candidates: int | None = None,
        recall: float = 0.95,
        ef: int = 0,
        exact: bool = False,
        radius: float | None = None,
        among: Ids | None = None,
        accept: Callable[[Any], object] | None = None,
    ) -> list[Hit] | Any:
        """Returns the nearest rows with their attributes, from one snapshot: a list of Hit, nearest first.

        A batch of vectors gives a list for each. The other arguments are those of search().

        Args:
            select: Only these fields, such as ["title", "author.name"]. An empty list reads none.
            group_by: Gives the k values of this field that have the nearest rows, each with its nearest
                `group_size` rows, which follow each other. Rows without a value are one group.
            group_size: See `group_by`.
            diversity: From 0 to 1: reranks by maximal marginal relevance, whose lambda is 1 - diversity.
            candidates: The nearest rows, or groups, that `diversity` chooses from: 4 k, and at least 20.
        """
        if not isinstance(group_by, str | None):
            raise TypeError(f"group_by is the name of one field, not a {type(group_by).__name__}")
        options = (
            *_search_options(k, where, recall, ef, exact, radius),
            None if among is None else _convert.found_ids(among)[0],
            accept,
            None if params is _NO_PARAMS else param_list(params),
            None if select is None else _field_names(select),
            group_by or "",
            _convert.count("group_size", group_size),
            float(diversity),
            _convert.count("candidates", candidates),
            _HIT_FORM,
        )
        if not self._sets and type(vector) is np.ndarray:
            hits = self._handle.query(vector, *options)
            if hits is not None:
                return hits
        source = self._source(vector)
        lists = self._handle.query(source.whole(), *options)
        return lists[0] if source.is_one else lists

    def explain(
        self,
        query: Points,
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
    ) -> Explanation:
        """Does what search() does for one query, and also tells how it went in each segment."""
        source = self._source(query)
        if len(source) != 1:
            raise InvalidArgumentError(f"explain takes one query, not {len(source)}")
        allowed = None if among is None else _convert.found_ids(among)[0]
        options = _search_options(k, where, recall, ef, exact, radius)
        (ids, distances), steps, warnings = self._handle.search(
            source.whole(), _EXPLAINED, *options, allowed, accept, param_list(params)
        )
        plans = [SearchStep(*step[:-1], work=Stats(*step[-1])) for step in steps]  # type: ignore[misc]
        return Explanation(ids, distances, plans, warnings)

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

    def graph(self, k: int = 10) -> Graph:
        """The min(k, rows - 1) nearest rows of every row. It takes 12 bytes an edge, outside the budget."""
        return Graph(*self._handle.graph(_convert.count("k", k)))

    def scan(self) -> Iterator[Row]:
        """Every row of this moment, by ascending id, within the budget."""
        return (Row._of(row) for batch in iter(self._handle.scan().next, []) for row in batch)

    def scan_graph(self, k: int = 10) -> Iterator[tuple[int | str, Hits]]:
        """Each id of this moment with its neighbors(), by ascending id, within the budget."""
        stream = self._handle.scan_graph(_convert.count("k", k))
        return (entry for batch in iter(stream.next, []) for entry in batch)

    def count(self, where: str | None = None, params: Params = ()) -> int:
        """The rows that match a filter, or all."""
        return self._handle.count(where_text(where), param_list(params))

    def filter_warnings(self, where: str | None, params: Params = ()) -> list[str]:
        """A sentence for each likely mistake in a filter, such as a field that no row has."""
        return self._handle.filter_warnings(where_text(where), param_list(params))

    def highest_id(self) -> int | None:
        """The highest integer id ever stored."""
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
