"""What 200 small databases cost a process that keeps them all open.

The measuring is done by a process of its own, which runs this module.
"""

import json
import sys
import time
from pathlib import Path

import numpy as np

from bench.experiments.experiment import Experiment
from bench.measuring import process
from bench.measuring.program import MIB
from bench.measuring.report import COUNT, MEBIBYTES, Figure

DATABASES = 200
ROWS = 100
DIMENSIONS = 128
IDLE_SECONDS = 5
MOST_THREADS = 8
MOST_BYTES = 100e6


def run(experiment: Experiment) -> None:
    command = [sys.executable, "-m", __name__, str(experiment.program.scratch)]
    start, idle, later, closed = json.loads(process.run(command).stdout)
    experiment.report.notes.append(
        f"One Python process opens {DATABASES} databases with the default options, puts {ROWS} rows of "
        f"{DIMENSIONS} dimensions into each, searches each, and leaves them idle for {IDLE_SECONDS} s."
    )
    memory = f"of the whole process, which began with {start['bytes'] / MIB:.1f} MiB"
    experiment.add(
        Figure("Threads", max(idle["threads"], later["threads"]), COUNT, "in all", at_most=MOST_THREADS),
        Figure("Resident size", later["bytes"] / MIB, MEBIBYTES, memory, at_most=MOST_BYTES / MIB),
        Figure("Open files", later["files"], COUNT),
        Figure("Time of one core, while idle", (later["seconds"] - idle["seconds"]) / IDLE_SECONDS, "{:.1%}"),
        Figure("Resident size after `close()`", closed["bytes"] / MIB, MEBIBYTES),
    )


def _state() -> dict[str, float]:
    status = dict(line.split(":", 1) for line in Path("/proc/self/status").read_text().splitlines())
    return {
        "threads": int(status["Threads"]),
        "bytes": int(status["VmRSS"].split()[0]) * 1024,
        "files": len(list(Path("/proc/self/fd").iterdir())),
        "seconds": time.process_time(),
    }


def _serve(scratch: Path) -> list[dict[str, float]]:
    import nnmdb  # noqa: PLC0415 - installed only for this part

    rows = np.random.default_rng(0).random((ROWS, DIMENSIONS), dtype=np.float32)
    states = [_state()]
    databases = [nnmdb.open(scratch / str(number), dimensions=DIMENSIONS) for number in range(DATABASES)]
    for database in databases:
        database.put(range(ROWS), rows)
        database.search(rows[0])
    states.append(_state())
    time.sleep(IDLE_SECONDS)
    states.append(_state())
    for database in databases:
        database.close()
    return [*states, _state()]


if __name__ == "__main__":
    print(json.dumps(_serve(Path(sys.argv[1]))))
