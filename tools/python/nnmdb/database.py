"""Opening a database, and its writes."""

import functools
import operator
import os
import weakref
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, KeysView, Mapping, Sequence, Set
from datetime import timedelta
from numbers import Real
from types import TracebackType
from typing import Any, Literal, Self

import numpy as np

from nnmdb import _convert, _core
from nnmdb._convert import Attributes, Id, IdBatch, Ids, Path, PointBatch, Points, PointSource, Progress
from nnmdb._edits import Patch, Step, chosen_rows, update_step
from nnmdb._filters import Params
from nnmdb._listing import field_names
from nnmdb.errors import Error, InvalidArgumentError, _shifted
from nnmdb.records import MergeResult, Row, Salvage
from nnmdb.view import View

Layout = Literal["auto", "fast", "compact"]


def open(
    path: Path,
    *,
    dimensions: int | None = None,
    metric: str | None = None,
    type: str | None = None,
    ids: Literal["integer", "text"] | None = None,
    graph_k: int | None = None,
    memory: int | str | None = None,
    threads: int | None = None,
    read_only: bool = False,
    durability: Literal["full", "relaxed"] = "full",
    background_compaction: bool = True,
    progress: Progress | None = None,
    layout: Layout | None = None,
    timeout: float | timedelta | None = None,
    reopen_after_fork: bool = False,
) -> "Database":
    """Opens the database in the directory `path`, or creates it if `dimensions` or the metric jaccard is
    given.

    The first five settings are kept for life, and must match if they are given later.

    Args:
        dimensions: The values in a vector.
        metric: "l2" (the default), "cosine", "dot", "l1", "chi2", "hamming" or "jaccard".
        type: How values are stored: "f32" (the default), "f16", "i8" or "u8".
        ids: 64-bit integers (the default), or text.
        graph_k: The length of each row's stored list of neighbours; 32 by default.
        memory: What the library may add to the process, as bytes or as in "256M". The default is half of what
            there is, shared with the other databases that name no budget.
        threads: Those that calls and background merges share. The default is every core.
        read_only: Refuse writes, and create nothing.
        durability: With "relaxed", a loss of power can undo the last write unless sync() followed it.
        background_compaction: Merge segments on a thread of the library's, and not within writes.
        progress: Called with the phase, the steps done and their total during long work. If it has a
            parameter `job_share`, that gets how much of a whole import, merge or compaction is done, from 0
            to 1, and None in other work. An exception cancels the work.
        layout: Of new segments: "fast", "compact", or "auto" (the default of a new database), which goes by
            the memory budget. A database that exists stores it at the first write.
        timeout: The most seconds that a call waits for the turn to write, a merge or memory, before it raises
            TimedOutError. The default is no limit.
        reopen_after_fork: In the child of a fork, as under `gunicorn --preload`, open the database again at
            the first call. Otherwise calls raise there.
    """
    if durability not in {"full", "relaxed"}:
        raise InvalidArgumentError(f"unknown durability {durability!r}: use full or relaxed")
    count = _convert.count
    # The garbage collector cannot see a cycle through the library, so that gets a weak reference.
    reporter = _convert.reporter(progress)
    handle = _core.open(
        os.fspath(path),
        count("dimensions", dimensions),
        metric,
        type,
        ids,
        count("graph_k", graph_k),
        _convert.size(memory),
        count("threads", threads),
        bool(read_only),
        durability == "relaxed",
        bool(background_compaction),
        functools.partial(_report, weakref.ref(reporter)) if reporter else None,
        layout,
        _seconds(timeout),
        bool(reopen_after_fork),
    )
    database = Database(handle)
    database._progress = reporter
    return database


def _report(reporter: Callable[[], Progress | None], *step: object) -> None:
    if progress := reporter():
        progress(*step)


def _seconds(timeout: float | timedelta | None) -> float | None:
    if isinstance(timeout, timedelta):
        return timeout.total_seconds()
    if not isinstance(timeout, float | Real | None):
        raise TypeError(f"timeout is {timeout!r}, but must be a number of seconds")
    return None if timeout is None else float(timeout)


def restore(
    backup: Path,
    path: Path,
    *,
    memory: int | str | None = None,
    timeout: float | timedelta | None = None,
    progress: Progress | None = None,
) -> None:
    """Verifies a backup, and then makes a copy of it the database at `path`, in one step.

    `path` is missing, an empty directory, or a database, which may be damaged or in use. Handles that are
    open on it read the restored rows from their next call on, and have to be opened again to write.
    """
    _core.restore(os.fspath(backup), os.fspath(path), _convert.size(memory), _seconds(timeout), progress)


def salvage(path: Path, visit: Callable[[Row], object], *, memory: int | str | None = None) -> Salvage:
    """Calls `visit` with each row of a damaged database that can still be read whole, by ascending id."""
    return Salvage(*_core.salvage(path, lambda row: visit(Row._of(row)), _convert.size(memory), 0))


class _Rows:
    """The arguments of a put, checked against each other."""

    def __init__(
        self, ids: Id | Ids, source: PointSource, attributes: Attributes | Iterable[Attributes]
    ) -> None:
        if isinstance(ids, Set) and not isinstance(ids, KeysView):
            raise TypeError("a set of ids has no order to pair them with the vectors")
        self.ids = _convert.id_batch(ids)
        self.source = source
        if len(self.ids) != len(source):
            raise InvalidArgumentError(f"{len(self.ids)} ids, but {len(source)} vectors")
        self.attributes = _convert.attribute_batch(attributes, len(source))

    def parts(self) -> Iterator[tuple[int, IdBatch, PointBatch, list[str] | None]]:
        for rows, points in self.source.parts():
            yield rows.start, self.ids[rows], points, self.attributes and self.attributes[rows]


class _Transaction(ABC):
    """Commits at the end of a with block, unless an exception leaves it."""

    _ended = False

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, _error: BaseException | None, _traceback: TracebackType | None
    ) -> None:
        if kind is None and not self._ended:
            self.commit()
        self.abandon()

    @abstractmethod
    def commit(self) -> None: ...

    @abstractmethod
    def abandon(self) -> None: ...


class Import(_Transaction):
    """A bulk load that shows in one commit, for one thread at a time. Database.begin_import() starts one."""

    def __init__(self, database: "Database", compact: bool) -> None:
        self._database = database
        self._import = database._handle.begin_import(compact)

    def add(
        self, ids: Id | Ids, vectors: Points, attributes: Attributes | Iterable[Attributes] = None
    ) -> None:
        """Takes a copy of rows, as Database.put() takes them.

        If they are refused, none has been added. The import then goes on, unless they were so many that some
        had been converted and handed over already: that ends it.
        """
        self._add(_Rows(ids, self._database._source(vectors), attributes))

    def first_free_id(self) -> int:
        """The integer after the highest id ever stored or reserved, or 0. Other writers wait from here
        until the commit begins, which reserves the ids that were added.
        """
        return self._import.first_free_id()

    def commit(self) -> None:
        """Builds the graph and publishes the rows durably, replacing those whose id exists."""
        try:
            if self._database.closed:
                raise InvalidArgumentError("the database is closed")
            self._import.commit()
        finally:
            self.abandon()

    def abandon(self) -> None:
        """Ends the import. Unless it was committed, the database is as it was."""
        self._ended = True
        self._import.abandon()

    def _add(self, rows: _Rows) -> None:
        added = 0
        try:
            for first, ids, points, attributes in rows.parts():
                try:
                    self._import.add(ids, points, attributes)
                except Error as error:
                    raise _shifted(error, first) from None
                added += len(ids)
        except BaseException:
            if added:
                self._import.abandon()
            raise


class Batch(_Transaction):
    """Writes that are applied together, from Database.batch().

    They act as if one after another, so an update or a filter sees the writes before it and no later ones.
    """

    def __init__(self, database: "Database") -> None:
        self._database = database
        self._steps: list[Step] = []

    def put(
        self, ids: Id | Ids, vectors: Points, attributes: Attributes | Iterable[Attributes] = None
    ) -> None:
        """Takes a copy of rows, as Database.put() takes them."""
        rows = _Rows(ids, self._database._source(vectors), attributes)
        points = rows.source.whole()
        kept = points.copy() if isinstance(points, np.ndarray) else points
        self._append(Step(rows.ids, kept, rows.attributes))

    def update(
        self,
        ids: Id | Ids | None = None,
        set: Patch | Iterable[Patch] | None = None,
        *,
        where: str | None = None,
        params: Params = (),
    ) -> None:
        """As Database.update()."""
        self._append(update_step(ids, set, where, params))

    def delete(self, ids: Id | Ids | None = None, *, where: str | None = None, params: Params = ()) -> None:
        """As Database.delete()."""
        self._append(chosen_rows("delete", ids, where, params))

    def commit(self) -> None:
        """Writes it all, atomically and durably."""
        self._check_open()
        self._database._handle.write(self._steps)
        self.abandon()

    def abandon(self) -> None:
        """Ends the batch, and drops what has not been written."""
        self._ended = True
        self._steps = []

    def _append(self, step: Step) -> None:
        self._check_open()
        self._steps.append(step._replace(ids=step.ids.copy()))

    def _check_open(self) -> None:
        if self._ended:
            raise InvalidArgumentError("the batch has ended")


class Database(View):
    """A directory of vectors and their k-NN graph, from nnmdb.open(). Its reads are those of View.

    Writes are atomic, durable when they return, and show in the next read. Any number of processes may open
    one database; a child of fork has to open it again.
    """

    _progress: Progress | None = None

    def put(
        self, ids: Id | Ids, vectors: Points, attributes: Attributes | Iterable[Attributes] = None
    ) -> None:
        """Adds rows, replacing those whose id exists. The cost is mostly per call, so put many at once.

        Args:
            ids: One id, or one for each row.
            vectors: One vector, or a matrix or tensor of any real type and layout. float32 in C order is not
                copied. Under jaccard, a set of integers, a list of them or a sparse matrix.
            attributes: A dict, JSON text or None for each row, or a table of pandas, Polars or Arrow.
        """
        rows = _Rows(ids, self._source(vectors), attributes)
        first = next(rows.parts(), None)
        if first is not None and len(first[1]) == len(rows.ids):
            self._handle.put(*first[1:])
            return
        with self.begin_import() as load:
            load._add(rows)

    def delete(self, ids: Id | Ids | None = None, *, where: str | None = None, params: Params = ()) -> int:
        """Deletes the rows with these ids, or those that match a filter, and returns how many there were."""
        step = chosen_rows("delete", ids, where, params)
        return self._handle.erase_where(*step.where) if step.where else self._handle.erase(step.ids)

    def update(
        self,
        ids: Id | Ids | None = None,
        set: Patch | Iterable[Patch] | None = None,
        *,
        where: str | None = None,
        params: Params = (),
    ) -> int:
        """Changes the attributes of the rows with these ids, or of those that match a filter.

        Returns how many there were. No other writer comes between reading and changing a row, and no distance
        is computed, now or in a compaction.

        Args:
            ids: One id or several. Unknown ones are passed over.
            set: A JSON merge patch: its values replace those with their keys, None removes one, and a dict is
                merged in the same way. With `ids`, it may also be a list or a table with a patch for each.
            where: A filter, in place of `ids`.
            params: A value for each ? in the filter.
        """
        step = update_step(ids, set, where, params)
        patches = step.texts or []
        if step.where:
            return self._handle.update_where(*step.where, patches[0])
        return self._handle.update(step.ids, patches)

    def batch(self) -> Batch:
        """For `with db.batch() as batch:`, whose writes are applied together at the end."""
        return Batch(self)

    def begin_import(self, *, compact: bool = True) -> Import:
        """For `with db.begin_import() as load:`, to add more rows than one wants to hold at once.

        Without `compact`, the new rows stay in segments of their own.
        """
        return Import(self, compact)

    def import_arrow(
        self,
        data: Any,
        *,
        id_column: str | None = None,
        vector_column: str | None = None,
        attribute_columns: Sequence[str] | None = None,
        first_id: int | None = None,
    ) -> int:
        """Imports Arrow data batch by batch in one commit, and returns the number of rows. Needs
        nnmdb[arrow].

        Args:
            data: A Table, RecordBatch, RecordBatchReader or Dataset, an iterable of batches, or anything with
                __arrow_c_stream__, such as a pandas or Polars DataFrame.
            id_column: By default the one named id or _id, or else the only one with distinct values and a
                name like doc_id or key, or else a pandas index. Without one, or with "none", rows are
                numbered.
            vector_column: By default the only one with lists of numbers, or the one named vector or
                embedding.
            attribute_columns: By default all others.
            first_id: Where numbering starts; by default after the highest id so far. If it is given, no id
                column is guessed.
        """
        from nnmdb._arrow import columns, loading  # noqa: PLC0415

        names = columns.Names(id_column, vector_column, attribute_columns)
        with self.begin_import() as load:
            return loading.import_rows(load, self.info(), loading.source_of(data), names, first_id)

    def import_parquet(
        self,
        source: Path | Iterable[Path],
        *,
        id_column: str | None = None,
        vector_column: str | None = None,
        attribute_columns: Sequence[str] | None = None,
        first_id: int | None = None,
    ) -> int:
        """As import_arrow(), from Parquet files or a directory of them, in natural order."""
        from nnmdb._arrow import columns, loading, parquet  # noqa: PLC0415

        names = columns.Names(id_column, vector_column, attribute_columns)
        files = parquet.source_of(parquet.local_files(source))
        with self.begin_import() as load:
            return loading.import_rows(load, self.info(), files, names, first_id)

    def merge(
        self,
        others: Path | Iterable[Path],
        *,
        on_conflict: Literal["error", "replace", "keep"] = "error",
        id_offset: int | Literal["auto"] | None = None,
        id_prefix: str | None = None,
        tag: str | None = None,
    ) -> MergeResult:
        """Adds every row of other databases, which are left as they were, and joins all graphs by S-Merge.

        `id_offset` is added to their integer ids, and "auto" takes each database past the highest id so far.
        `id_prefix` is put before their ids of either kind, if this database has text ids. `tag` names an
        attribute to add to their rows, whose value is their database's path as it is given here.

        For a new id on both sides, "replace" lets the other's row win and "keep" this one's.
        """
        paths = [others] if isinstance(others, str | os.PathLike) else others
        offset = 0
        if id_offset is not None and id_offset != "auto":
            if isinstance(id_offset, str | bool) or not -(2**63) <= operator.index(id_offset) < 2**63:
                raise InvalidArgumentError(
                    f'id_offset is {id_offset!r}, not "auto" or a 64-bit signed integer'
                )
            offset = operator.index(id_offset)
        for name, text in (("id_prefix", id_prefix), ("tag", tag)):
            if text is not None and not (isinstance(text, str) and text):
                raise InvalidArgumentError(f"{name} is {text!r}, but must be a text that is not empty")
        renaming = offset, isinstance(id_offset, str), id_prefix or "", tag or ""
        return MergeResult(*self._handle.merge([os.fspath(path) for path in paths], on_conflict, *renaming))

    def index_text(
        self, fields: str | Iterable[str] | Mapping[str, float], language: str = "english"
    ) -> None:
        """Lets query() find rows by the words in these fields. Every later write keeps the index up.

        It sets the whole list, and costs nothing if that is as it was. An empty one drops the index.

        Args:
            fields: Their names, or the weight of each, as in {"title": 2, "text": 1}.
            language: Whose endings are taken off words, or "none".
        """
        if not isinstance(language, str):
            raise TypeError(f'language is a name, such as "english" or "none", not {language!r}')
        names = field_names(fields, "fields")
        weights = [float(fields[name]) if isinstance(fields, Mapping) else 1.0 for name in names]
        self._handle.index_text(names, weights, language)

    def compact(self, layout: Layout | None = None) -> None:
        """Joins everything into one segment without dead rows. Writers go on meanwhile.

        A `layout` becomes the database's. Converting to it keeps the graph.
        """
        if layout is None:
            self._handle.compact()
        else:
            self._handle.compact_as(layout)

    def sync(self) -> None:
        """Makes the writes so far durable. Only relaxed durability needs it."""
        self._handle.sync()

    def pause_compaction(self) -> None:
        """Gives up the background merge under way, and starts no other until resume_compaction()."""
        self._handle.pause_compaction()

    def resume_compaction(self) -> None:
        """Lets background merges run again."""
        self._handle.resume_compaction()

    def wait_for_compaction(self) -> None:
        """Returns when no merge is left to do, or raises the error of one that fails."""
        self._handle.wait_for_compaction()
