"""The disk's own limit for the reads that a search makes."""

import json
from pathlib import Path

from bench.measuring import process

SECONDS = 5
DEPTH = 32


def random_reads_per_second(file: Path, jobs: int, pages: int = 1) -> float:
    options = {
        "name": "random-reads",
        "filename": str(file).replace(":", r"\:"),
        "rw": "randread",
        "bs": f"{4 * pages}k",
        "ioengine": "io_uring",
        "direct": 1,
        "iodepth": DEPTH,
        "numjobs": jobs,
        "runtime": SECONDS,
        "output-format": "json",
    }
    flags = ["--readonly", "--time_based", "--norandommap"]
    run = process.run(["fio", *flags, *(f"--{name}={value}" for name, value in options.items())])
    return float(sum(job["read"]["iops"] for job in json.loads(run.stdout)["jobs"]))
