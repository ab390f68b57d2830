import json
import math
import zipfile

import pytest

from bench.data import labelled


def test_a_set_of_beir_is_cut_into_chunks_and_scored_by_document(tmp_path):
    long = "Short one. " + "word " * 100
    with zipfile.ZipFile(tmp_path / "set.zip", "w") as files:
        files.writestr("set/corpus.jsonl", "\n".join(json.dumps({"_id": id, "text": long}) for id in "ab"))
        files.writestr("set/queries.jsonl", '{"_id": "q", "text": "why"}\n{"_id": "r", "text": "unjudged"}')
        files.writestr("set/qrels/test.tsv", "query-id\tcorpus-id\tscore\nq\ta\t2\nq\tb\t1\nq\tc\t0\n")
    given = labelled.load(tmp_path / "set.zip")
    assert [len(chunk["text"].split()) for chunk in given.chunks] == [2, 80, 20] * 2
    assert given.questions == ["why"]
    assert given.ndcg(["aab"]) == 1
    assert given.ndcg(["ccb"]) == pytest.approx((1 / math.log2(3)) / (2 + 1 / math.log2(3)))
