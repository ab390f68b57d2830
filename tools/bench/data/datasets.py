"""The real data sets, prepared once and cached as .npy files.

NAME-base.npy holds the rows. NAME-queries.npy is for reported figures and NAME-tuning.npy for tuning, so
that no figure is measured on the queries it was tuned on. Each has its exact answers in
NAME-SPLIT-truth.npy and NAME-SPLIT-distances.npy. A set of other queries has no rows of its own.
"""

import logging
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bench.data import fashion, minilm, sift, text
from bench.data.rows import ArrayRows, Metric, Vectors
from bench.data.truth import Truth, search_truth

TUNING_QUERIES = 2000

SOURCES: dict[str, tuple[Callable[[], tuple[Vectors, Vectors]], Metric]] = {
    "fashion": (fashion.load, "l2"),
    "sift": (sift.load, "l2"),
    "text": (text.load, "cosine"),
    "minilm": (minilm.load, "cosine"),
}
# Each with the set whose rows they search.
OTHER_QUERIES: dict[str, tuple[Callable[[], Vectors], str]] = {
    "minilm-questions": (minilm.load_questions, "minilm")
}
NAMES = [*SOURCES, *OTHER_QUERIES]


@dataclass(frozen=True)
class Dataset:
    name: str
    base_file: Path
    base: Vectors
    truth: Truth

    @property
    def metric(self) -> Metric:
        return self.truth.metric

    def halves(self) -> tuple[Vectors, Vectors]:
        middle = len(self.base) // 2
        return self.base[:middle], self.base[middle:]

    def shrink(self, scale: float, directory: Path) -> "Dataset":
        """Evenly spaced rows and the first queries, with answers of their own."""
        if scale == 1:
            return self
        base = self.base[np.linspace(0, len(self.base) - 1, round(len(self.base) * scale), dtype=np.int64)]
        base_file = directory / f"{self.name}-base.npy"
        np.save(base_file, base)
        queries = self.truth.queries[:TUNING_QUERIES]
        return Dataset(self.name, base_file, base, search_truth(ArrayRows(base), self.metric, queries))


def load(name: str, split: str, directory: Path) -> Dataset:
    """`split` is "queries" or "tuning"."""
    other_queries, owner = OTHER_QUERIES.get(name, (None, name))
    source, metric = SOURCES[owner]
    base_file = directory / f"{owner}-base.npy"
    if not base_file.exists():
        logging.info("preparing %s", owner)
        directory.mkdir(parents=True, exist_ok=True)
        base, held_out = source()
        _save_splits(directory / owner, base, metric, held_out)
        _save_whole(base_file, base)  # Last, since it marks the set as complete.
    base = np.load(base_file)  # Not mapped: mapped pages could not be dropped from the page cache.
    files = _split_files(directory / f"{name}-{split}")
    if other_queries and not files[-1].exists():
        logging.info("preparing %s", name)
        _save_splits(directory / name, base, metric, other_queries())
    queries, ids, distances = map(np.load, files)
    return Dataset(name, base_file, base, Truth(ArrayRows(base), metric, queries, ids, distances))


def _split_files(stem: Path) -> list[Path]:
    return [Path(f"{stem}{ending}.npy") for ending in ("", "-truth", "-distances")]


def _save_splits(stem: Path, base: Vectors, metric: Metric, held_out: Vectors) -> None:
    for split, queries in (("queries", held_out[:-TUNING_QUERIES]), ("tuning", held_out[-TUNING_QUERIES:])):
        truth = search_truth(ArrayRows(base), metric, queries)
        arrays: list[NDArray[Any]] = [queries, truth.ids, truth.distances]
        for file, array in zip(_split_files(Path(f"{stem}-{split}")), arrays, strict=True):
            _save_whole(file, array)


def _save_whole(file: Path, array: NDArray[Any]) -> None:
    partial = file.with_suffix(".partial.npy")
    np.save(partial, array)
    partial.replace(file)
