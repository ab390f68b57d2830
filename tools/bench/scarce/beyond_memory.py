"""A database larger than the machine's memory, with vectors a hundred times the budget."""

import itertools
import logging
import shutil
from dataclasses import dataclass, replace

from bench.data.clustered import ClusteredRows
from bench.data.rows import CHUNK_ROWS
from bench.data.truth import generated_truths, sample_ids
from bench.experiments.experiment import Experiment
from bench.measuring import machine
from bench.measuring.process import CommandError
from bench.measuring.program import MIB, bytes_on_disk
from bench.measuring.report import TIMES, Figure
from bench.scarce.build_costs import costs, graph_recall
from bench.scarce.streamed import SAMPLE, measure_searches

GIB = 1024 * MIB
# Long rows fill the disk in the least time.
DIMENSIONS = 3072
VALUE_BYTES = {"f32": 4, "f16": 2}
RAW_PER_BUDGET = 100
# A trial keeps this much, so that it can write.
LEAST_BUDGET_MIB = 72
# The other database has a tenth of the rows if the disk can take a full merge. Otherwise it has this many,
# which the budget can patch in without scratch space.
PATCHED_ROWS = 500


@dataclass(frozen=True)
class Plan:
    type: str
    full_merge: bool
    least_stored: float

    @property
    def row_bytes(self) -> int:
        return DIMENSIONS * VALUE_BYTES[self.type]

    @property
    def stored_row_bytes(self) -> int:
        """A little less than in the fast layout: the row, a bit a dimension for each edge, and its lists."""
        return self.row_bytes + DIMENSIONS * 32 // 8 + 600

    @property
    def first(self) -> int:
        return CHUNK_ROWS * (int(self.least_stored) // self.stored_row_bytes // CHUNK_ROWS + 1)

    @property
    def count(self) -> int:
        return self.first + (self.first // 10 if self.full_merge else PATCHED_ROWS)

    @property
    def disk_bytes(self) -> int:
        """For a build as the library reckons it, with the copy of its input."""
        stored, scratch = self.stored_row_bytes + 600, 3 * self.row_bytes + DIMENSIONS + 768
        return self.count * (stored + (stored + scratch if self.full_merge else max(stored, scratch)))


def choose_plan(least_stored: float, free: int) -> Plan:
    for full_merge, value_type in itertools.product((True, False), VALUE_BYTES):
        if (plan := Plan(value_type, full_merge, least_stored)).disk_bytes <= free:
            return plan
    raise CommandError(
        f"this part needs {plan.disk_bytes / GIB:.0f} GiB of free disk, but has {free / GIB:.0f}"
    )


def run(experiment: Experiment) -> None:
    memory = machine.memory_bytes()
    plan = choose_plan(memory * experiment.scale, shutil.disk_usage(experiment.program.scratch).free)
    first, row_bytes, rows = plan.first, plan.row_bytes, ClusteredRows(plan.count, DIMENSIONS)
    program = experiment.program.starved(max(first * row_bytes // RAW_PER_BUDGET // MIB, LEAST_BUDGET_MIB))
    experiment.report.notes.append(
        f"Data: generated clusters, {first:,} × {DIMENSIONS}, {plan.type}, cosine, piped in as they come; "
        f"then merged with a database of {rows.count - first:,} more. "
        f"Budget: {program.memory_mib} MiB, and no page cache."
    )
    if not plan.full_merge:
        experiment.report.notes.append("The disk had no room for the scratch space of a larger merge.")

    database, other = experiment.database("large"), experiment.database("other")
    settings = ("--metric", "cosine", "--type", plan.type, "--layout", "fast")
    logging.info("importing %d rows with %d MiB", first, program.memory_mib)
    imported = program.run(
        "import", database, "-", *settings, feed=ClusteredRows(first, DIMENSIONS).npy_stream()
    )
    experiment.note_kernel(database)
    stored, raw = bytes_on_disk(database), first * row_bytes
    experiment.add(
        Figure(
            "The imported database against the machine's memory",
            stored / memory,
            TIMES,
            f"{stored / GIB:.1f} against {memory / GIB:.1f} GiB",
            at_least=1,
        ),
        Figure(
            "Its raw vectors against the budget",
            raw / MIB / program.memory_mib,
            TIMES,
            f"{raw / GIB:.1f} GiB",
            at_least=RAW_PER_BUDGET,
        ),
        *costs("Import", imported, program, raw),
    )

    logging.info("merging")
    program.run("import", other, "-", *settings, "--first-id", first, feed=rows.npy_stream(first))
    experiment.add(*costs("Merge", program.run("merge", database, other), program, rows.count * row_bytes))

    logging.info("finding the exact answers")
    truth, lists = generated_truths(rows, "cosine", rows.queries(SAMPLE), sample_ids(rows.count, SAMPLE))
    experiment.add(graph_recall("Merge", replace(program, page_cache=True).neighbors_recall(database, lists)))
    measure_searches(experiment, program, database, truth, "the merged database")
