"""The methods of a View that ask them."""

import os
from collections.abc import Callable, Iterable
from typing import Any, Literal

import numpy as np

from nnmdb import _convert, _core
from nnmdb._convert import Path
from nnmdb._filters import Params, param_list, where_text
from nnmdb._listing import field_name, field_names
from nnmdb.analysis.answers import Answer, NearestDistances
from nnmdb.errors import InvalidArgumentError
from nnmdb.records import _decode

Select = str | Iterable[str]
# Arrow gives the columns of these names their types, so no field may pass for one.
_TYPED = {"original", "source", "target", "distance", "score"}


def _limit(name: str, limit: int | None) -> int | None:
    return None if limit is None else _convert.count(name, limit)


def _answer(
    ask: Callable[[tuple[Any, ...]], tuple[list[Any], int]],
    types: dict[str, Any],
    rows: tuple[str | None, Params, Select, str | None],
) -> Answer:
    """`types` are those of the call's own columns, which the selected fields follow."""
    where, params, select, save = rows
    fields = [name for name in dict.fromkeys(field_names(select)) if name != "id"]
    saved = None if save is None else field_name("save", save)
    found, written = ask((where_text(where), param_list(params), fields, saved, _decode))
    columns = dict(types)
    for name in fields:
        columns[f"attributes.{name}" if name in types or name in _TYPED else name] = object
        if "target" in types:
            columns[f"target.{name}"] = object
    arrays = {
        name: np.fromiter(values, object, len(values))
        if isinstance(values, list) and values
        else np.asarray(values, kind)
        for (name, kind), values in zip(columns.items(), found or [[]] * len(columns), strict=True)
    }
    return Answer(arrays, written)


class Analyses:
    """Each call sets aside up to 32 bytes a row, or raises BudgetError with the budget that would do.

    With `where`, the answer is that of the matching rows, as if there were no others. `select` adds fields as
    columns. `save` names an attribute that takes the answer in one commit. Other matching rows lose it.
    """

    _handle: _core.Handle
    _id_kind: str

    def _id_type(self) -> Any:
        return object if self._id_kind == "text" else np.int64

    def nearest_distances(self, where: str | None = None, params: Params = ()) -> NearestDistances:
        """A histogram of how far each row is from its nearest, and a radius for duplicates()."""
        bounds, counts, radius, within = self._handle.nearest_distances(where_text(where), param_list(params))
        return NearestDistances(np.array(bounds, np.float32), np.array(counts, np.int64), radius, within)

    def duplicates(
        self,
        radius: float = 0.0,
        *,
        where: str | None = None,
        params: Params = (),
        select: Select = (),
        save: str | None = None,
        delete: bool = False,
    ) -> Answer:
        """The groups that pairs of rows within the radius connect: id, group, keep, original and distance.

        By ascending id, a row is kept unless it lies within the radius of one that is: its `original`.
        `delete` deletes the others in one commit, and `save` stores the group.
        """
        if delete and save is not None:
            raise InvalidArgumentError("choose one of save and delete")
        ids = self._id_type()
        return _answer(
            lambda request: self._handle.duplicates(request, float(radius), bool(delete)),
            {"id": ids, "group": np.int64, "keep": bool, "original": ids, "distance": np.float32},
            (where, params, select, save),
        )

    def clusters(
        self,
        k: int = 15,
        *,
        resolution: float = 1.0,
        seed: int = 0,
        central: int | None = None,
        where: str | None = None,
        params: Params = (),
        select: Select = (),
        save: str | None = None,
    ) -> Answer:
        """Connected communities of the k-NN graph, by the Leiden algorithm: id, cluster, size and rank.

        Rows come by ascending id. Cluster 0 is the largest, and rank 0 a cluster's most central row. A higher
        `resolution` gives more clusters. `central` lists only so many rows of each, while `save` stores the
        cluster of all.
        """
        options = (
            _convert.count("k", k),
            float(resolution),
            _convert.count("seed", seed),
            _limit("central", central),
        )
        return _answer(
            lambda request: self._handle.clusters(request, *options),
            {"id": self._id_type(), "cluster": np.int64, "size": np.int64, "rank": np.int64},
            (where, params, select, save),
        )

    def outliers(
        self,
        limit: int | None = None,
        *,
        method: Literal["distance", "lof"] = "distance",
        k: int | None = None,
        where: str | None = None,
        params: Params = (),
        select: Select = (),
        save: str | None = None,
    ) -> Answer:
        """The strangest rows first: id and score, which `save` stores.

        The score is the mean distance to k = 10 neighbours, or the local outlier factor among k = 20.
        """
        options = str(method), _convert.count("k", k), _limit("limit", limit)
        return _answer(
            lambda request: self._handle.outliers(request, *options),
            {"id": self._id_type(), "score": np.float32},
            (where, params, select, save),
        )

    def mislabels(
        self,
        label: str,
        limit: int | None = None,
        *,
        k: int = 20,
        where: str | None = None,
        params: Params = (),
        select: Select = (),
        save: str | None = None,
    ) -> Answer:
        """The rows whose neighbours vote for another value in that field: id, label, suggested and score.

        The most doubtful come first. Rows without a label are left out. `save` stores the suggested label.
        """
        options = field_name("label", label), _convert.count("k", k), _limit("limit", limit)
        return _answer(
            lambda request: self._handle.mislabels(request, *options),
            {"id": self._id_type(), "label": object, "suggested": object, "score": np.float32},
            (where, params, select, save),
        )

    def join(
        self,
        other: "Analyses | Path",
        k: int = 1,
        *,
        radius: float | None = None,
        recall: float = 0.95,
        exact: bool = False,
        where: str | None = None,
        params: Params = (),
        other_where: str | None = None,
        other_params: Params = (),
        select: Select = (),
        save: str | None = None,
    ) -> Answer:
        """Each row's k nearest rows in another database, open or at a path: source, target and distance.

        `other_where` filters the other's rows, and the rest is as in search(). A selected field comes as
        NAME and target.NAME. `save` stores the target's id, or a list of ids if k is above 1.
        """
        options = (
            other._handle if isinstance(other, Analyses) else os.fspath(other),
            _convert.count("k", k),
            None if radius is None else float(radius),
            float(recall),
            bool(exact),
            where_text(other_where),
            param_list(other_params),
        )
        targets = other._id_type() if isinstance(other, Analyses) else np.int64
        return _answer(
            lambda request: self._handle.join(request, *options),
            {"source": self._id_type(), "target": targets, "distance": np.float32},
            (where, params, select, save),
        )
