"""Running tasks on a cluster."""

import contextlib
from collections.abc import Iterator
from typing import Any

import distributed


@contextlib.contextmanager
def connected(client: Any) -> Iterator[Any]:
    """The client that was given, or the current one, or a LocalCluster for the length of the block."""
    if client is None:
        with contextlib.suppress(ValueError):
            client = distributed.get_client()
    if client is not None:
        yield client
        return
    with (
        distributed.LocalCluster(dashboard_address=None) as cluster,
        distributed.Client(cluster, set_as_default=False) as own,
    ):
        yield own


def gather(client: Any, futures: list[Any]) -> list[Any]:
    """The results, in order. After a failure or Ctrl-C, no further task starts."""
    results = {}
    try:
        # A result that has been taken is not lost with its worker.
        for future, result in distributed.as_completed(futures, with_results=True, loop=client.loop):
            if future.cancelled():
                future.result()
            results[future.key] = result
        return [results[future.key] for future in futures]
    finally:
        client.cancel(futures)
