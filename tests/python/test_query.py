import pickle

import numpy as np
import pytest

import nnmdb


def test_hits_have_the_attributes_that_get_gives(tmp_path):
    odd = (
        r'{"t":"é\n\"\\\u20ac\ud83d\ude00","\u0061":[1,-0,1.0,1e3,true,null,[],{},{"a":"]"}],'
        '"n":[123456789012345678901234567890,0.1234567890123456789012,0.30000000000000004,18446744073709551615]}'
    )
    with nnmdb.open(tmp_path / "db", dimensions=2, ids="text", metric="cosine") as db:
        db.put(["a", "b"], [[1, 0], [0, 1]], [odd, None])
        hits = db.query([1, 0])
        assert hits == [nnmdb.Hit("a", 0, 1, db.get("a").attributes), nnmdb.Hit("b", 1, 0, {})]
        assert repr(hits[0].attributes) == repr(db.get("a").attributes)
        assert list(map(type, hits[0].attributes["n"])) == list(map(type, db.get("a").attributes["n"]))
        assert pickle.loads(pickle.dumps(hits[1])) == hits[1]
        assert db.query(np.eye(2, dtype=np.float32), 1) == [hits[:1], [nnmdb.Hit("b", 0, 1, {})]]
        assert db.query(np.array([1.0, 0]), select="T")[0].attributes == {"t": 'é\n"\\€😀'}


def test_query_groups_filters_and_reranks(tmp_path):
    with nnmdb.open(tmp_path / "db", dimensions=1) as db:
        db.put(range(20), np.arange(20)[:, None], [{"doc": f"d{row // 4}", "n": row} for row in range(20)])
        hits = db.query([0], k=2, where="n > ?", params=[2], group_by="doc", group_size=2, select=["n"])
        assert [(hit.group, hit.attributes) for hit in hits] == [
            ("d0", {"n": 3}),
            ("d1", {"n": 4}),
            ("d1", {"n": 5}),
        ]
        assert [hit.id for hit in db.query([0], k=2, diversity=0.9, candidates=7)] == [0, 6]
        with pytest.raises(TypeError, match="group_by is the name of one field"):
            db.query([0], group_by=["doc"])
        with pytest.raises(nnmdb.InvalidArgumentError, match="from 0 to 1"):
            db.query([0], diversity=-1)
