from types import SimpleNamespace

from bench.curve import Point
from bench.peers import PeerResult, Peers

DATASET = SimpleNamespace(name="set", base=range(100))
CURVE = [Point(10, 0.9, {"qps": 5.0})]


def peers_taking(seconds, directory, *, reuse):
    return Peers({"peer": lambda *_: PeerResult(seconds, 1, 1, 0.9, CURVE)}, directory, reuse=reuse)


def test_an_earlier_result_is_used_only_on_request_and_says_so(tmp_path):
    peers_taking(1, tmp_path, reuse=False).result("peer", DATASET)
    reused = peers_taking(2, tmp_path, reuse=True).result("peer", DATASET)
    fresh = peers_taking(3, tmp_path, reuse=False).result("peer", DATASET)
    assert (reused.build_seconds, reused.curve, reused.from_earlier_run) == (1, CURVE, True)
    assert (fresh.build_seconds, fresh.from_earlier_run) == (3, False)


def test_a_result_on_fewer_rows_does_not_stand_in(tmp_path):
    peers_taking(1, tmp_path, reuse=False).result("peer", SimpleNamespace(name="set", base=range(10)))
    assert peers_taking(2, tmp_path, reuse=True).result("peer", DATASET).build_seconds == 2
