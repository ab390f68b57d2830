"""The docs page that gathers the reports."""

import shutil
from collections.abc import Iterable
from pathlib import Path

from bench.paper.ablation import PLOT

OPENING = """# The paper, reproduced

`scripts/bench --parts paper` writes this page. It sets the figures of *On the Merge of k-NN Graph* (Zhao,
Wang, Lin and Ngo) beside those of nnmdb's [literal and fast algorithms](graphs.md). They are counts and
recalls, so they do not depend on the machine's speed.

The literal forms follow the authors' program in two points on which recall in many dimensions depends. A
round joins the lists as they were at its start, and a row keeps 100 new and 100 old reverse neighbours. On
the points below, with d = 50 and l2, that program's S-Merge has a rate of 0.0384 and a recall of 0.920.
"""


def write(reports: Iterable[Path], docs: Path) -> None:
    """Leaves the page as it is until every report exists."""
    files = list(reports)
    if all(file.exists() for file in files):
        (docs / "paper.md").write_text("\n".join([OPENING, *(file.read_text() for file in files)]))
        shutil.copy(files[0].with_name(PLOT), docs)
