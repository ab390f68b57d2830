import re
import runpy
from pathlib import Path

import pytest

TOP = Path(__file__).parents[2]


def test_the_text_search_finds_a_function_by_its_meaning(capsys):
    runpy.run_path(TOP / "examples/text_search.py")["main"]("remove a directory and all that is in it")
    assert "shutil.rmtree" in capsys.readouterr().out


@pytest.mark.parametrize("page", ["README.md", "docs/python.md"])
def test_the_first_snippet_of_a_page_runs(page, capsys):
    exec(re.search(r"```python\n(.*?)```", (TOP / page).read_text(), re.DOTALL)[1], {})
    assert capsys.readouterr().out == "(5, 10) (1000, 15)\n"
