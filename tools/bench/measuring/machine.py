"""The hardware that a report's figures belong to."""

import os
import platform
from pathlib import Path


def memory_bytes() -> int:
    return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")


def describe() -> str:
    cpu: dict[str, str] = {}
    for line in Path("/proc/cpuinfo").read_text().splitlines():
        name, _, value = line.partition(":")
        cpu.setdefault(name.strip(), value.strip())
    model = cpu.get("model name", platform.machine())
    if "cpu family" in cpu:  # Virtual machines often name only the brand.
        model += f" (family {cpu['cpu family']}, model {cpu['model']})"
    kernel = ".".join(platform.release().split(".")[:2])
    return f"{model}, {len(os.sched_getaffinity(0))} cores, {memory_bytes() / 2**30:.0f} GiB, Linux {kernel}"
