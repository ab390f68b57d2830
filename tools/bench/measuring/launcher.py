"""Runs one command, optionally without a page cache, and reports its time, memory and use of the disk.

    launcher.py REPORT [PATH...] -- COMMAND...

Linux counts the memory that a process had before exec in its ru_maxrss. So commands start from this
script, which imports almost nothing, and not from the benchmark, which holds whole data sets.

While the command runs, the cached pages of every file under the PATHs are dropped many times a second.
What it does not hold or map itself must then come from the disk again. The space of its nameless files under
the PATHs is noted as often.
"""

import os
import select
import sys
import time

# Lets through a few MiB at disk speed, and costs under one percent of a core when nothing is cached.
SWEEP_SECONDS = 0.02
# The unit of st_blocks, ru_inblock and ru_oublock.
BLOCK_BYTES = 512


def named_files(roots: list[str]) -> list[str]:
    return roots + [f"{top}/{name}" for root in roots for top, _, names in os.walk(root) for name in names]


def unlinked_files(pid: int, roots: list[str]) -> list[str]:
    """Spill files may have no name, and can then be reached only through the process that holds them."""
    folders = tuple(f"{root}/" for root in roots)
    files = []
    try:
        for entry in os.scandir(f"/proc/{pid}/fd"):
            target = os.readlink(entry.path)
            if target.endswith(" (deleted)") and target.startswith(folders):
                files.append(entry.path)
    except (FileNotFoundError, PermissionError, ProcessLookupError):
        pass  # Closed or ended meanwhile. The next sweep sees what is left.
    return files


def scratch_bytes(unlinked: list[str]) -> int:
    blocks = {}
    for file in unlinked:
        try:
            if not os.readlink(file).endswith(".segment (deleted)"):  # A merge has replaced that.
                status = os.stat(file)
                blocks[status.st_ino] = status.st_blocks
        except OSError:
            continue
    return sum(blocks.values()) * BLOCK_BYTES


def drop_cache(files: list[str]) -> None:
    for file in files:
        try:
            descriptor = os.open(file, os.O_RDONLY | os.O_NONBLOCK)
        except OSError:  # Not created yet, or gone or replaced since it was listed.
            continue
        os.posix_fadvise(descriptor, 0, 0, os.POSIX_FADV_DONTNEED)
        os.close(descriptor)


def main(arguments: list[str]) -> int:
    separator = arguments.index("--")
    report, command = arguments[0], arguments[separator + 1 :]
    roots = [os.path.realpath(path) for path in arguments[1:separator]]
    os.sync()  # Dirty pages cannot be dropped, and writing them back would be timed with the command.
    drop_cache(named_files(roots))

    start = time.perf_counter()
    pid = os.fork()
    if pid == 0:
        os.execvp(command[0], command)
    ended = os.pidfd_open(pid)
    scratch = 0
    while roots and not select.select([ended], [], [], SWEEP_SECONDS)[0]:
        unlinked = unlinked_files(pid, roots)
        drop_cache(named_files(roots) + unlinked)
        scratch = max(scratch, scratch_bytes(unlinked))
    _, status, usage = os.wait4(pid, 0)
    with open(report, "w") as file:
        traffic = usage.ru_inblock * BLOCK_BYTES, usage.ru_oublock * BLOCK_BYTES
        print(time.perf_counter() - start, usage.ru_maxrss * 1024, *traffic, scratch, file=file)
    code = os.waitstatus_to_exitcode(status)
    return code if code >= 0 else 128 - code


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
