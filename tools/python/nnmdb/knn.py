"""The algorithms of "On the Merge of k-NN Graph", in memory and without a database. Rows count from 0."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, Self, TypeAlias, TypedDict, Unpack

import numpy as np
from numpy.typing import ArrayLike, NDArray

from nnmdb import _convert, _core
from nnmdb._convert import Points, PointSource, Progress
from nnmdb.errors import Error, InvalidArgumentError, _shifted
from nnmdb.graph import Graph

AnyGraph: TypeAlias = Graph | ArrayLike
"""A Graph, or another tool's matrix of row numbers, in which -1 stands for none."""


class Options(TypedDict, total=False):
    """`literal` runs the paper's form, with `kept_share` as its r. The last three are as in open()."""

    literal: bool
    kept_share: float
    seed: int
    memory: int | str | None
    threads: int | None
    progress: Progress | None


@dataclass(frozen=True, eq=False)
class KnnGraph(Graph):
    """A Graph, with the distances that were `computed` for it, and those as a share of all pairs."""

    computed: int
    scanning_rate: float


class Dataset:
    """A copy of rows, and how far apart they are. The arguments are as in nnmdb.open() and Database.put()."""

    def __init__(self, points: Points, metric: str = "l2", type: str | None = None) -> None:
        self._sets = metric == "jaccard"
        source = PointSource(points, self._sets, 0)
        self._rows = _core.dataset(metric, source.dimensions, type)
        for rows, part in source.parts():
            try:
                self._rows.add(part)
            except Error as error:
                raise _shifted(error, rows.start) from None

    @classmethod
    def from_distance(cls, rows: int, distance: Callable[[int, int], float]) -> Self:
        """Rows that only `distance` knows. It is symmetric and finite, and any thread may call it."""
        return cls._of(_core.custom_dataset(_convert.count("rows", rows), distance), sets=False)

    def __len__(self) -> int:
        return self._rows.size()

    def part(self, first: int, count: int) -> Self:
        """`count` rows from `first` on, numbered from 0 again. They are not copied."""
        return self._of(
            self._rows.part(_convert.count("first", first), _convert.count("count", count)), self._sets
        )

    def distance(self, a: int, b: int) -> float:
        """Between two rows."""
        return self._rows.distance(a, b)

    @classmethod
    def _of(cls, rows: _core.Dataset, sets: bool) -> Self:
        dataset = cls.__new__(cls)
        dataset._rows, dataset._sets = rows, sets
        return dataset


def nn_descent(rows: Dataset, k: int = 20, **options: Unpack[Options]) -> KnnGraph:
    """Builds the k-NN graph."""
    return _run("nn_descent", rows, [], k, **options)[0]


def s_merge(rows: Dataset, graphs: Iterable[AnyGraph], k: int = 20, **options: Unpack[Options]) -> KnnGraph:
    """Joins graphs of consecutive parts of the rows, each with the numbering of its own part."""
    return _run("s_merge", rows, graphs, k, **options)[0]


def j_merge(rows: Dataset, first: AnyGraph, k: int = 20, **options: Unpack[Options]) -> KnnGraph:
    """Joins the other rows into a graph of the first ones."""
    return _run("j_merge", rows, [first], k, **options)[0]


def h_merge(rows: Dataset, k: int = 20, **options: Unpack[Options]) -> list[KnnGraph]:
    """Doubles the graph of a few random rows by J-Merge until it has all. Returns every graph, the whole one
    last.
    """
    return _run("h_merge", rows, [], k, **options)


def diversify(rows: Dataset, graph: AnyGraph, **options: Unpack[Options]) -> KnnGraph:
    """Edges for search: the neighbours and reverse neighbours that no nearer one occludes."""
    return _run("diversify", rows, [graph], 20, **options)[0]


class GraphSearch:
    """The paper's search through diversified graphs, from the smallest to the whole one. With one, it is
    flat.
    """

    def __init__(self, rows: Dataset, layers: Iterable[AnyGraph]) -> None:
        self._dataset = rows
        self._search = _core.graph_search([_arrays(layer) for layer in layers])

    def search(
        self, query: Points | Callable[[int], float], k: int = 10, ef: int = 64
    ) -> tuple[NDArray[np.int64], NDArray[np.float32], int]:
        """Returns rows, their distances and how many were computed. `query` may give a row's distance."""
        if callable(query):
            hits, computed = self._search.by_function(query, k, ef)
            return *hits, computed
        source = PointSource(query, self._dataset._sets, 0)
        if len(source) != 1:
            raise InvalidArgumentError(f"search takes one query, not {len(source)}")
        hits, computed = self._search.by_point(self._dataset._rows, source.whole(), k, ef)
        return *hits, computed


def _arrays(graph: AnyGraph) -> tuple[NDArray[Any], NDArray[Any]]:
    indices = np.asarray(graph.indices if isinstance(graph, Graph) else graph)
    distances = (
        np.asarray(graph.distances)
        if isinstance(graph, Graph)
        else np.full(indices.shape, np.nan, np.float32)
    )
    if indices.ndim != 2 or indices.dtype.kind not in "iu" or distances.shape != indices.shape:
        raise InvalidArgumentError("a graph is a matrix of integers, with a row of neighbours for each row")
    return np.require(indices, np.int64, ["C", "A"]), np.require(distances, np.float32, ["C", "A"])


def _run(
    name: str,
    rows: Dataset,
    graphs: Iterable[AnyGraph],
    k: int,
    *,
    literal: bool = False,
    kept_share: float = 0.5,
    seed: int = 0,
    memory: int | str | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> list[KnnGraph]:
    if not isinstance(rows, Dataset):
        raise TypeError(f"{name} takes a Dataset, such as nnmdb.knn.Dataset(vectors, metric)")
    count = _convert.count
    results = _core.run_algorithm(
        name,
        rows._rows,
        [_arrays(graph) for graph in graphs],
        count("k", k),
        literal,
        kept_share,
        count("seed", seed),
        _convert.size(memory),
        count("threads", threads),
        _convert.reporter(progress),
    )
    return [KnnGraph(np.arange(len(rows)), *result) for result in results]
