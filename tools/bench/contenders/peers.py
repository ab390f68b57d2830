"""The peers' results, and the cache that spares repeating them while tuning."""

import json
import re
from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path

from bench.contenders.roster import HNSWLIB, PEERS, Contender, Field
from bench.contenders.runner import Result
from bench.data.datasets import Dataset
from bench.measuring.curve import Point


class Peers:
    """Measures each peer at most once per data set. With `reuse`, a result of an earlier run will do."""

    def __init__(self, directory: Path, *, reuse: bool, only: list[str] | None = None) -> None:
        self._directory = directory
        self._reuse = reuse
        self._only = only
        self._results: dict[Path, Result] = {}

    def of(self, field: Field) -> list[Contender]:
        """Those whose label holds one of the chosen words. hnswlib is always measured, as the yardstick."""

        def is_chosen(peer: Contender) -> bool:
            return (
                self._only is None
                or peer == HNSWLIB
                or any(word.lower() in peer.label.lower() for word in self._only)
            )

        return [peer for peer in PEERS if peer.field == field and is_chosen(peer)]

    def result(self, peer: Contender, dataset: Dataset, measure: Callable[[], Result]) -> Result:
        name = re.sub(r"\W+", "-", f"{peer.label} {peer.requirement} {dataset.name} {len(dataset.base)}")
        file = self._directory / f"{name}.json"
        if file not in self._results:
            if self._reuse and file.exists():
                self._results[file] = _read(file)
            else:
                self._results[file] = measure()
                self._directory.mkdir(parents=True, exist_ok=True)
                file.write_text(json.dumps(asdict(self._results[file]), indent=1))
        return self._results[file]


def _read(file: Path) -> Result:
    fields = json.loads(file.read_text())
    curve = [Point(**point) for point in fields["curve"]]
    return Result(**fields | {"curve": curve, "from_earlier_run": True})
