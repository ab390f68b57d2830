"""How fast text files are parsed: the processor time of the readers alone, without a database."""

import logging
from collections.abc import Callable

import numpy as np

from bench.experiments.experiment import Experiment
from bench.measuring.report import Figure

TARGET = 100
FILE_BYTES = 150e6
RUNS = 3

# From a row's number and its values as text: the header, and the row.
Writer = tuple[str, Callable[[int, list[str]], str]]


def _writers(dimensions: int) -> dict[str, Writer]:
    columns = ",".join(f"x{dimension}" for dimension in range(dimensions))
    return {
        "columns.csv": (
            f"id,title,year,{columns}\n",
            lambda row, values: f'{row},"Row, {row}",{2000 + row % 25},{",".join(values)}\n',
        ),
        "lists.csv": (
            "id,title,year,embedding\n",
            lambda row, values: f'{row},"Row, {row}",{2000 + row % 25},"[{", ".join(values)}]"\n',
        ),
        "rows.jsonl": (
            "",
            lambda row, values: (
                f'{{"id": {row}, "title": "Row, {row}", "year": {2000 + row % 25}, '
                f'"vector": [{", ".join(values)}]}}\n'
            ),
        ),
    }


def run(experiment: Experiment) -> None:
    random = np.random.default_rng(1)
    kinds = {
        "384 floats": [
            [str(value) for value in row] for row in random.normal(0, 0.05, (500, 384)).astype(np.float32)
        ],
        "128 small integers": [
            [str(value) for value in row] for row in random.geometric(0.04, (500, 128)) - 1
        ],
    }
    experiment.report.notes.append(
        f"Each row also has an id and two attributes. The best of {RUNS} runs counts."
    )
    for kind, vectors in kinds.items():
        for name, (header, line) in _writers(len(vectors[0])).items():
            logging.info("parsing %s of %s", name, kind)
            path = experiment.program.scratch / name
            rows = round(FILE_BYTES * experiment.scale / len(line(0, vectors[0])))
            with path.open("w") as file:
                file.write(header)
                file.writelines(line(row, vectors[row % len(vectors)]) for row in range(rows))
            results = [experiment.program.drive("read", path)[0] for _ in range(RUNS)]
            if any((result["rows"], result["dimensions"]) != (rows, len(vectors[0])) for result in results):
                raise RuntimeError(f"{name} was misread: {results}")
            rate = path.stat().st_size / 1e6 / min(result["seconds"] for result in results)
            experiment.add(Figure(f"{name}, {kind}", rate, "{:.0f} MB/s", at_least=TARGET))
            path.unlink()
