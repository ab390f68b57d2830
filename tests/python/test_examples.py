import re
import runpy
from pathlib import Path

import pytest

TOP = Path(__file__).parents[2]


def test_the_retrieval_example_follows_a_folder_and_answers_from_it(tmp_path, capsys):
    main = runpy.run_path(TOP / "examples/retrieval.py")["main"]

    def ask(question):
        main([str(tmp_path), question])
        return capsys.readouterr().out

    (tmp_path / "pets.md").write_text("Puppies and kittens need a vet.\n\n" * 50)
    (tmp_path / "errors.txt").write_text("ERR_4012 means that the disk is full.")
    (tmp_path / "empty.md").touch()
    answer = ask("a doctor for my dog")
    assert "pets.md" in answer.splitlines()[1]
    assert answer.count("pets.md") == 1
    (tmp_path / "errors.txt").unlink()
    (tmp_path / "pets.md").write_text("The feeder shows ERR_4012.")
    lines = ask("ERR_4012").splitlines()
    assert lines[0] == "2 documents: 1 stored anew, 1 removed"
    assert [line.strip() for line in lines[2:]] == ["The feeder shows «ERR_4012»."]
    assert "0 stored anew" in ask("vet")


@pytest.mark.parametrize("page", ["README.md", "docs/python.md"])
def test_the_first_snippet_of_a_page_runs(page, capsys):
    exec(re.search(r"```python\n(.*?)```", (TOP / page).read_text(), re.DOTALL)[1], {})
    assert capsys.readouterr().out == "(5, 10) (1000, 15)\n"
