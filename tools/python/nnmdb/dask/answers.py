"""One list of hits from those of several shards, as one database would have given it."""

import dataclasses
import json
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nnmdb.database import Database
from nnmdb.records import Hit
from nnmdb.view import _query_options

# These follow query/answer.
_CANDIDATES_PER_HIT = 4
_GROUPS_PER_HIT = 2
_LEAST_CANDIDATES = 20
_RANK_OFFSET = 60


def text_statistics(texts: Sequence[str], database: Database) -> list[list[int]]:
    """For each text, counts that add up over shards."""
    return [database._handle.text_statistics(text) for text in texts]


@dataclasses.dataclass(frozen=True)
class Question:
    """`vector` and `text` are as View.query() takes them, and so are `options`, but for k and candidates."""

    vector: Any
    text: str | list[str] | None
    k: int
    candidates: int
    options: dict[str, Any]
    statistics: list[list[int]] | None = None

    def ask(self, database: Database) -> tuple[list[list[Hit]], bool]:
        """A shard's hits for each query, and whether there is only one. Hybrid ones are both sides' best."""
        asked: list[dict[str, Any]] = [self.options | {"k": self.k}]
        if self._is_hybrid:
            sides = {"k": self._each_side, "candidates": self._each_side, "fusion": "scores"}
            asked = [self.options | sides | {"text_weight": weight} for weight in (0, 1)]
        answers = [
            database._answer(self.vector, self.text, _query_options(**one), self.statistics) for one in asked
        ]
        lists = zip(*(lists for lists, _ in answers), strict=True)
        return [[hit for hits in sides for hit in hits] for sides in lists], answers[0][1]

    def gather(self, hits: list[Hit]) -> list[Hit]:
        """From what all shards have given for one query."""
        if self.text is None:
            return self._best(hits, self.k, lambda hit: hit.distance)
        if self._is_hybrid and hits:
            near = self._best(hits, self._each_side, lambda hit: hit.distance)
            worded = self._best(
                (hit for hit in hits if hit.text_score), self._each_side, lambda hit: -(hit.text_score or 0)
            )
            hits = self._fused(list({hit.id: hit for hit in near + worded}.values()))
        return self._best(hits, self.k, lambda hit: (-hit.score, hit.distance or 0))

    @property
    def _is_hybrid(self) -> bool:
        return self.vector is not None and self.text is not None

    @property
    def _each_side(self) -> int:
        per_hit = _GROUPS_PER_HIT if self.options["group_by"] else _CANDIDATES_PER_HIT
        return max(self.k, self.candidates or max(per_hit * self.k, _LEAST_CANDIDATES))

    def _best(self, hits: Iterable[Hit], count: int, order: Callable[[Hit], Any]) -> list[Hit]:
        """So many rows or groups, with each id once."""
        once: dict[int | str, Hit] = {}
        for hit in sorted(hits, key=lambda hit: (order(hit), hit.id)):
            once.setdefault(hit.id, hit)
        groups: dict[Any, list[Hit]] = {}
        for hit in once.values():
            groups.setdefault(_group_key(hit.group) if self.options["group_by"] else hit.id, []).append(hit)
        return [hit for rows in list(groups.values())[:count] for hit in rows[: self.options["group_size"]]]

    def _fused(self, hits: list[Hit]) -> list[Hit]:
        near, worded = np.array([(hit.vector_score, hit.text_score) for hit in hits], np.float64).T
        weight = self.options["text_weight"]
        scores = (1 - weight) * self._shares(near) + weight * self._shares(worded) * (worded > 0)
        return [
            dataclasses.replace(hit, score=score)
            for hit, score in zip(hits, scores.astype(np.float32).tolist(), strict=True)
        ]

    def _shares(self, scores: NDArray[np.float64]) -> NDArray[np.float64]:
        if self.options["fusion"] == "ranks":
            return 2 / (_RANK_OFFSET + 1.0 + np.searchsorted(np.sort(-scores), -scores))
        return (scores - scores.min()) / np.ptp(scores) if np.ptp(scores) else np.ones_like(scores)


def _group_key(value: Any) -> Any:
    """To Python, True is 1, and a list is no key."""
    return (json.dumps(value, default=str),) if isinstance(value, bool | list | dict) else value
