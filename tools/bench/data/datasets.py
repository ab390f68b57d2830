"""The real data sets, prepared once and cached as .npy files.

NAME-base.npy holds the rows. NAME-queries.npy is for reported figures and NAME-tuning.npy for tuning, so
that no figure is measured on the queries it was tuned on. Each has its exact answers in
NAME-SPLIT-truth.npy and NAME-SPLIT-distances.npy.
"""

import logging
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from bench.data import fashion, sift, text
from bench.data.rows import ArrayRows, Metric, Vectors
from bench.data.truth import Truth, search_truth

TUNING_QUERIES = 2000

SOURCES: dict[str, tuple[Callable[[], tuple[Vectors, Vectors]], Metric]] = {
    "fashion": (fashion.load, "l2"),
    "sift": (sift.load, "l2"),
    "text": (text.load, "cosine"),
}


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
    source, metric = SOURCES[name]
    base_file = directory / f"{name}-base.npy"
    if not base_file.exists():
        logging.info("preparing %s", name)
        directory.mkdir(parents=True, exist_ok=True)
        base, held_out = source()
        _save_split(directory / f"{name}-queries", base, metric, held_out[:-TUNING_QUERIES])
        _save_split(directory / f"{name}-tuning", base, metric, held_out[-TUNING_QUERIES:])
        _save_whole(base_file, base)  # Last, since it marks the set as complete.
    base = np.load(base_file)  # Not mapped: mapped pages could not be dropped from the page cache.
    queries, ids, distances = (np.load(file) for file in _split_files(directory / f"{name}-{split}"))
    return Dataset(name, base_file, base, Truth(ArrayRows(base), metric, queries, ids, distances))


def _split_files(stem: Path) -> list[Path]:
    return [Path(f"{stem}{ending}.npy") for ending in ("", "-truth", "-distances")]


def _save_split(stem: Path, base: Vectors, metric: Metric, queries: Vectors) -> None:
    truth = search_truth(ArrayRows(base), metric, queries)
    queries_file, ids_file, distances_file = _split_files(stem)
    np.save(queries_file, queries)
    np.save(ids_file, truth.ids)
    np.save(distances_file, truth.distances)


def _save_whole(file: Path, array: Vectors) -> None:
    partial = file.with_suffix(".partial.npy")
    np.save(partial, array)
    partial.replace(file)
