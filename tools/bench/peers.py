"""What is measured of a peer, and the cache that spares repeating it while tuning."""

import json
import logging
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass
from pathlib import Path

from bench.curve import Point
from bench.datasets import Dataset


@dataclass(frozen=True)
class PeerResult:
    build_seconds: float
    second_half_seconds: float
    bytes_on_disk: int
    default_recall: float
    curve: list[Point]
    from_earlier_run: bool = False


Measure = Callable[[Dataset, Path], PeerResult]


class Peers:
    """Measures each peer at most once per data set. With `reuse`, a result of an earlier run will do."""

    def __init__(self, measures: Mapping[str, Measure], directory: Path, *, reuse: bool) -> None:
        self._measures = measures
        self._directory = directory
        self._reuse = reuse
        self._results: dict[Path, PeerResult] = {}

    def result(self, peer: str, dataset: Dataset) -> PeerResult:
        file = self._directory / f"{peer}-{dataset.name}-{len(dataset.base)}.json"
        if file not in self._results:
            if self._reuse and file.exists():
                self._results[file] = _read(file)
            else:
                logging.info("measuring %s on %s", peer, dataset.name)
                self._directory.mkdir(parents=True, exist_ok=True)
                self._results[file] = self._measures[peer](dataset, self._directory)
                file.write_text(json.dumps(asdict(self._results[file]), indent=1))
        return self._results[file]


def _read(file: Path) -> PeerResult:
    fields = json.loads(file.read_text())
    curve = [Point(**point) for point in fields["curve"]]
    return PeerResult(**fields | {"curve": curve, "from_earlier_run": True})
