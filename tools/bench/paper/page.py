"""The docs page that gathers the reports."""

import shutil
from collections.abc import Iterable
from pathlib import Path

from bench.paper.ablation import PLOT

OPENING = """# The paper, reproduced

`scripts/bench --parts paper` writes this page. It sets the figures of *On the Merge of k-NN Graph* (Zhao,
Wang, Lin and Ngo) beside those of nnmdb's [literal and fast algorithms](graphs.md). They are counts and
recalls, so they do not depend on the machine's speed.

The literal forms mostly compute fewer distances than the paper reports, and in many dimensions they
find less. Under l2, the authors' program reaches these recalls with S-Merge and J-Merge: 0.999 and 0.999
at d = 10, 0.981 and 0.985 at d = 20, and 0.928 and 0.932 at d = 50.
"""


def write(reports: Iterable[Path], docs: Path) -> None:
    """Leaves the page as it is until every report exists."""
    files = list(reports)
    if all(file.exists() for file in files):
        (docs / "paper.md").write_text("\n".join([OPENING, *(file.read_text() for file in files)]))
        shutil.copy(files[0].with_name(PLOT), docs)
