"""Measures nnmdb against its targets. Run nothing else meanwhile: the figures are wall-clock times."""

import argparse
import logging
import sys
import tempfile
from collections.abc import Callable
from fractions import Fraction
from functools import partial
from pathlib import Path

from bench.analysis import answers, joins, million
from bench.contenders.peers import Peers
from bench.data import datasets
from bench.experiments import (
    budgets,
    from_python,
    graph_alone,
    in_memory,
    live,
    merges,
    on_disk,
    parsing,
    tenants,
    writers,
)
from bench.experiments.experiment import Experiment
from bench.measuring import machine, page
from bench.measuring.process import CommandError
from bench.measuring.program import Program
from bench.measuring.report import Report
from bench.paper import ablation, hierarchy, metrics, rates
from bench.paper import page as paper_page
from bench.scarce import beyond_memory, small_budget, streamed, with_dask
from bench.store import pages, updates, words

BUILD = Path(__file__).resolve().parents[2] / "build"
DOCS = BUILD.parent / "docs"
SET_TITLES = {
    "fashion": "Fashion-MNIST",
    "text": "Text embeddings",
    "sift": "SIFT",
    "minilm": "MiniLM passages",
    "minilm-questions": "MiniLM passages and generated questions",
}
# The parts that compare with the peers on every real set, and write their sections of the benchmarks page.
COMPARISONS: dict[str, tuple[str, Callable[..., None]]] = {
    "memory": ("with ample memory", in_memory.run),
    "disk": ("with memory scarce", on_disk.run),
    "graph": ("as a k-NN graph alone", graph_alone.run),
    "budgets": ("against the budget", budgets.run),
    "merges": ("merged and compacted", merges.run),
}

# These parts write their sections of the benchmarks page.
WRITE_SECTIONS = {
    *COMPARISONS,
    "analysis",
    "join",
    "budget",
    "beyond",
    "dask",
    "tenants",
    "updates",
    "writers",
    "pages",
    "words",
}

# By part, and data set or piece of the paper.
EXPERIMENTS: dict[tuple[str, str], tuple[str, Callable[..., None]]] = {
    **{
        (part, name): (f"{title} {condition}", partial(run, name=name))
        for part, (condition, run) in COMPARISONS.items()
        for name, title in SET_TITLES.items()
        if part not in {"graph", "merges"} or name in datasets.SOURCES
    },
    ("budget", "sift"): ("SIFT under a small budget", partial(small_budget.run, name="sift")),
    ("budget", "minilm"): ("MiniLM passages under a small budget", partial(small_budget.run, name="minilm")),
    ("budget", "clustered128"): ("Many rows under a small budget", streamed.run_many_rows),
    ("budget", "clustered768"): ("Long rows under a small budget", streamed.run_long_rows),
    ("budget", "lopsided"): (
        "One cluster with half of the rows",
        partial(streamed.run_uneven, lopsided=True),
    ),
    ("budget", "sorted"): ("Rows sorted by cluster", partial(streamed.run_uneven, by_cluster=True)),
    ("dask", "sift"): ("SIFT built with Dask", partial(with_dask.run, name="sift")),
    ("beyond", "clustered3072"): ("A database larger than the machine's memory", beyond_memory.run),
    ("stream", "sift"): ("SIFT streamed into a live database", partial(live.run_stream, name="sift")),
    ("writers", "sift"): ("Puts on a request path", partial(writers.run, name="sift")),
    ("pages", "integer-ids"): ("Pages of rows with integer ids", partial(pages.run, ids="integer")),
    ("pages", "text-ids"): ("Pages of rows with text ids", partial(pages.run, ids="text")),
    ("churn", "sift"): ("SIFT replaced again and again", partial(live.run_churn, name="sift")),
    ("tenants", "small"): ("200 small databases in one process", tenants.run),
    ("parsing", "files"): ("Parsing text files", parsing.run),
    ("python", "fashion"): ("Searching Fashion-MNIST from Python", partial(from_python.run, name="fashion")),
    ("updates", "documents"): ("Updates, hits with attributes, and groups", updates.run),
    **{
        (part, name): (f"{SET_TITLES[name]}{subject}", partial(run, name=name))
        for part, subject, run in (
            ("analysis", ": duplicates, clusters, outliers and wrong labels", answers.run),
            ("join", ": a join of two halves", joins.run),
        )
        for name in answers.ROWS
    },
    ("analysis", "million"): ("Questions about a million rows in a small budget", million.run),
    ("words", "dictionary"): ("Keyword search in a dictionary", words.run_dictionary),
    ("words", "labelled"): ("Keyword and hybrid search on a labelled set", words.run_labelled),
    ("paper", "rates"): ("Scanning rates", rates.run),
    ("paper", "ablation"): ("The kept share r", ablation.run),
    ("paper", "hierarchy"): ("The hierarchy against flat search", hierarchy.run),
    ("paper", "metrics"): ("Real data under the other metrics", metrics.run),
}


def parse_arguments() -> argparse.Namespace:
    parts, sets = (list(dict.fromkeys(names)) for names in zip(*EXPERIMENTS, strict=True))
    parser = argparse.ArgumentParser(prog="scripts/bench", description=__doc__)
    add = parser.add_argument
    add("--parts", nargs="+", choices=parts, default=parts, help="default: all")
    add("--sets", nargs="+", choices=sets, default=sets, help="default: all that the parts use")
    add(
        "--program",
        type=Path,
        default=BUILD / "nnmdb",
        help="measure this program and the installed package; build none",
    )
    add("--out", type=Path, default=BUILD / "bench", help="for reports and, meanwhile, the databases")
    add("--scale", type=float, default=1.0, help="use this share of each set's rows, for a trial")
    add("--peers", nargs="*", metavar="WORD", help="beside hnswlib, only peers with such a name")
    add(
        "--layouts",
        nargs="+",
        choices=budgets.LAYOUTS,
        default=budgets.LAYOUTS,
        help="for budgets and merges",
    )
    add(
        "--budgets",
        nargs="+",
        type=lambda text: float(Fraction(text)),
        default=budgets.SHARES,
        metavar="SHARE",
        help="for the part budgets, as multiples of the raw vectors (default: 1/16 to 4)",
    )
    add("--memories", nargs="+", choices=merges.MEMORIES, default=merges.MEMORIES, help="for the part merges")
    add(
        "--new-shares",
        nargs="*",
        type=float,
        default=merges.SHARES,
        metavar="SHARE",
        help="of new rows, for the part merges; 0.01 and 0.5 are always run (default: 0.001 to 0.5)",
    )
    add("--no-hnswlib", action="store_true", help="leave it out of the parts budgets and merges")
    add(
        "--labelled",
        type=Path,
        metavar="SET",
        help="for the part words: a folder or zip file of BEIR's or SciFact's",
    )
    add("--reuse-peers", action="store_true", help="take the peers' figures from an earlier run")
    add("--tuning", action="store_true", help="use the queries set aside for tuning")
    add("--prepare", action="store_true", help="only write the real data sets to build/bench/data")
    add("--verbose", action="store_true", help="log every command with its time and peak memory")
    arguments = parser.parse_args()
    arguments.chosen = [key for key in EXPERIMENTS if key[0] in arguments.parts and key[1] in arguments.sets]
    if arguments.labelled is None:
        arguments.chosen = [key for key in arguments.chosen if key[1] != "labelled"]
    elif not arguments.labelled.exists():
        parser.error(f"there is no labelled set at {arguments.labelled}")
    if not arguments.chosen:
        parser.error("none of these parts uses any of these sets, or --labelled is missing")
    if not 0 < arguments.scale <= 1:
        parser.error("--scale must be above 0 and at most 1")
    if not all(0 < share <= max(merges.SHARES) for share in arguments.new_shares):
        parser.error("--new-shares must be above 0 and at most 0.5")
    if "merges" in arguments.parts and set(arguments.layouts).isdisjoint(merges.LAYOUTS):
        parser.error("the part merges needs the layout fast or compact")
    if not arguments.prepare and not arguments.program.is_file():
        parser.error(f"there is no program at {arguments.program}")
    return arguments


def opening_notes(arguments: argparse.Namespace, part: str) -> list[str]:
    notes = [] if part == "paper" else [f"Hardware: {machine.describe()}."]
    if arguments.scale != 1:
        notes.append(f"**A trial on {arguments.scale:g} of the rows: the targets are meant for all.**")
    if arguments.peers is not None and part in COMPARISONS:
        notes.append("Only some of the peers were run.")
    if arguments.tuning:
        notes.append("**For tuning only: real data is searched with the tuning queries.**")
    return notes


def main() -> int:
    arguments = parse_arguments()
    level = logging.DEBUG if arguments.verbose else logging.INFO
    logging.basicConfig(level=level, format="%(asctime)s %(message)s", datefmt="%H:%M:%S")
    logging.getLogger("matplotlib").setLevel(logging.WARNING)
    data = BUILD / "bench" / "data"
    split = "tuning" if arguments.tuning else "queries"
    if arguments.prepare:
        for name in filter(arguments.sets.__contains__, datasets.NAMES):
            datasets.load(name, split, data)
        return 0

    peers = Peers(BUILD / "bench" / "peers" / split, reuse=arguments.reuse_peers, only=arguments.peers)
    arguments.out.mkdir(parents=True, exist_ok=True)
    is_final = arguments.scale == 1 and not arguments.tuning
    layouts = tuple(layout for layout in merges.LAYOUTS if layout in arguments.layouts)
    choices = {
        "budgets": budgets.Choice(arguments.layouts, arguments.budgets, not arguments.no_hnswlib),
        "merges": merges.Choice(layouts, arguments.memories, arguments.new_shares, not arguments.no_hnswlib),
    }
    status = 0
    for part, name in arguments.chosen:
        title, measure = EXPERIMENTS[part, name]
        if part in choices:
            measure = partial(measure, choice=choices[part])
        if name == "labelled":
            measure = partial(measure, path=arguments.labelled)
        logging.info("%s", title)
        report = Report(title, opening_notes(arguments, part))
        is_complete = True
        with tempfile.TemporaryDirectory(prefix="scratch-", dir=arguments.out) as scratch:
            program = Program(arguments.program.resolve(), Path(scratch))
            try:
                measure(Experiment(program, report, peers, data, split, arguments.scale))
            except CommandError as error:  # The figures so far, and the other experiments, still count.
                report.notes.append(f"**Incomplete:**\n\n```\n{str(error).strip()}\n```")
                is_complete, status = False, 1
        report.write(arguments.out / f"{part}-{name}")
        print(report.markdown(), flush=True)
        is_complete &= part not in choices or choices[part] == type(choices[part])()
        if part in WRITE_SECTIONS and is_final and is_complete and not arguments.reuse_peers:
            page.write(arguments.out / f"{part}-{name}.md", DOCS)
    if status == 0 and is_final and "paper" in arguments.parts:
        paper_page.write(
            [arguments.out / f"{part}-{name}.md" for part, name in EXPERIMENTS if part == "paper"], DOCS
        )
    return status


if __name__ == "__main__":
    sys.exit(main())
