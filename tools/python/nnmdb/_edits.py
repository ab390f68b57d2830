"""The arguments of updates and deletes, as the module takes them."""

from collections.abc import Iterable, KeysView, Mapping, Set
from typing import Any, NamedTuple

from nnmdb import _convert, _frames
from nnmdb._convert import Id, IdBatch, Ids, PointBatch
from nnmdb._filters import Params, param_list, where_text
from nnmdb.errors import InvalidArgumentError

Patch = Mapping[str, Any] | str


class Step(NamedTuple):
    """One write. It puts if it has points, and otherwise updates if it has texts, or else deletes."""

    ids: IdBatch
    points: PointBatch | None = None
    texts: list[str] | None = None
    where: tuple[str, list[Any]] | None = None


def chosen_rows(call: str, ids: Id | Ids | None, where: str | None, params: Params) -> Step:
    values = param_list(params)
    if ids is not None and where is None and not values:
        return Step(_convert.id_batch(ids))
    if ids is None and where is not None:
        return Step([], where=(where_text(where), values))
    raise TypeError(f"{call} takes either ids or where")


def update_step(
    ids: Id | Ids | None, patch: Patch | Iterable[Patch] | None, where: str | None, params: Params
) -> Step:
    step = chosen_rows("update", ids, where, params)
    if patch is None:
        raise TypeError('update needs a patch, such as set={"year": 2021}')
    if isinstance(patch, Mapping | str):
        return step._replace(texts=_convert.attribute_batch(patch, 1))
    if step.where or not isinstance(patch, Iterable):
        raise TypeError(f"the patch is a dict, not a {type(patch).__name__}")
    if isinstance(ids, Set) and not isinstance(ids, KeysView):
        raise TypeError("a set of ids has no order to pair them with the patches")
    table = _frames.rows_of(patch)
    patches = list(patch) if table is None else table
    if len(patches) != len(step.ids):
        raise InvalidArgumentError(f"{len(step.ids)} ids, but {len(patches)} patches")
    return step._replace(texts=_convert.attribute_batch(patches, len(patches)))
