"""How much of a build with Dask cannot be spread over more workers."""

import importlib
import logging
import time
from typing import Any

import numpy as np

from bench.experiments.experiment import Experiment
from bench.measuring.report import PERCENT, SECONDS, Figure
from bench.scarce.build_costs import graph_recall

WORKERS = 2
SHARDS = 8
BUDGET = "256M"
# With one thread, a task's own thread does all of its work.
TASKS = {"build_shard": "shards", "run_errand": "parts", "assemble_shards": "assembly"}
SERIAL = ("assembly", "client and scheduler")


def run(experiment: Experiment, name: str) -> None:
    dask, array, distributed, ours = map(
        importlib.import_module, ("dask", "dask.array", "distributed", "nnmdb.dask")
    )
    logging.getLogger("distributed").setLevel(logging.WARNING)
    dataset, lists = experiment.dataset(name)
    rows, database = len(dataset.base), experiment.database("all")
    experiment.report.notes.append(
        f"{WORKERS} local workers with one thread and {BUDGET} each, and {SHARDS} shards. "
        "The assembly, the client and the scheduler count as serial. Dask's profiler is off."
    )
    settings = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "local_directory": str(experiment.program.scratch),
    }
    with (
        dask.config.set({"distributed.worker.profile.enabled": False}),
        distributed.LocalCluster(n_workers=WORKERS, threads_per_worker=1, **settings) as cluster,
        distributed.Client(cluster) as client,
    ):
        pieces = np.array_split(dataset.base, SHARDS)
        vectors = array.concatenate(
            [array.from_delayed(client.scatter(piece), piece.shape, piece.dtype) for piece in pieces]
        )
        logging.info("building with Dask")
        before, start = time.process_time(), time.perf_counter()
        ours.build(vectors, database, client=client, metric=dataset.metric, memory=BUDGET).close()
        wall, own = time.perf_counter() - start, time.process_time() - before
        seconds = _seconds_of_tasks(client, cluster.scheduler) | {"client and scheduler": own}

    total = sum(seconds.values())
    each = ", ".join(f"{work} {part / rows * 1e6:.1f}" for work, part in seconds.items())
    serial = sum(seconds[work] for work in SERIAL)
    experiment.add(
        Figure("Serial share of the CPU time", serial / total, PERCENT, f"µs a row: {each}", at_most=0.25),
        Figure("Time", wall, SECONDS, f"{total:.1f} s of CPU"),
        graph_recall("Build", experiment.program.graph_recall(database, lists)[0]),
    )


def _seconds_of_tasks(client: Any, scheduler: Any) -> dict[str, float]:
    async def send_metrics(dask_worker: Any) -> None:
        await dask_worker.heartbeat()

    client.run(send_metrics)
    seconds = dict.fromkeys(TASKS.values(), 0.0)
    for key, value in list(scheduler.cumulative_worker_metrics.items()):
        if key[0] == "execute" and key[-2:] == ("thread-cpu", "seconds") and key[1] in TASKS:
            seconds[TASKS[key[1]]] += value
    return seconds
