"""What Linux says about this process's memory and the disk."""

import ctypes
import mmap
import os
from pathlib import Path

from bench.measuring import launcher


def resident(field: str) -> int:
    """A field of /proc/self/status, in bytes."""
    lines = Path("/proc/self/status").read_text().splitlines()
    return next(int(line.split()[1]) * 1024 for line in lines if line.startswith(f"{field}:"))


class PeakMemory:
    """What the resident size has grown by at most, since this was made."""

    def __init__(self) -> None:
        Path("/proc/self/clear_refs").write_text("5")
        self._start = resident("VmRSS")

    def bytes(self) -> int:
        return resident("VmHWM") - self._start


def disk_reads(path: Path) -> tuple[float, float]:
    """The requests and the bytes that the device under `path` has read. NaN if it is no block device."""
    device = path.stat().st_dev
    counters = Path(f"/sys/dev/block/{os.major(device)}:{os.minor(device)}/stat")
    if not counters.exists():
        return float("nan"), float("nan")
    requests, _, sectors, *_ = map(float, counters.read_text().split())
    return requests, sectors * 512


def evict_maps(directory: Path) -> None:
    """Drops the pages that this process has mapped of the files there, as a kernel short of memory would."""
    madvise = ctypes.CDLL(None).madvise
    for line in Path("/proc/self/maps").read_text().splitlines():
        addresses, access, *_, name = line.split(maxsplit=5)
        # A private map that may be written can hold changes.
        if name.startswith(str(directory)) and ("w" not in access or access.endswith("s")):
            first, end = (int(address, 16) for address in addresses.split("-"))
            madvise(ctypes.c_void_p(first), ctypes.c_size_t(end - first), mmap.MADV_DONTNEED)
    launcher.drop_cache(launcher.named_files([str(directory)]))
