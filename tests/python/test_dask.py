import os
import signal
from pathlib import Path

import dask.array
import distributed
import numpy as np
import pandas as pd
import pytest

import nnmdb
import nnmdb.dask


@pytest.fixture(scope="module")
def client():
    settings = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with distributed.LocalCluster(**settings) as cluster, distributed.Client(cluster) as connected:
        yield connected


def make_workers_die_once(client, marks):
    """A worker is killed in the middle of one shard's build, one in a merge's upload, and one in a part."""

    class Killer(distributed.WorkerPlugin):
        name = "killer"

        def setup(self, worker):
            import nnmdb._archive as archive  # noqa: PLC0415

            def die_once(mark):
                try:
                    (marks / mark).touch(exist_ok=False)
                except FileExistsError:
                    return
                os.kill(os.getpid(), signal.SIGKILL)

            def open_and_die(*arguments, **settings):
                return self.open(
                    *arguments,
                    **settings,
                    progress=lambda phase, *_: phase == "seeding" and die_once("build"),
                )

            def run_errand_and_die(errand, answer, threads):
                self.run_errand(errand, answer, threads)
                die_once("part")

            def pack_and_die(database, file):
                if len(list(database.parent.iterdir())) > 1:
                    die_once("merge")
                    # A lone worker would send no errands.
                    distributed.get_client().wait_for_workers(2, timeout=120)
                self.pack(database, file)

            self.open, self.pack = nnmdb.open, archive.pack
            nnmdb.open, archive.pack = open_and_die, pack_and_die
            self.run_errand, nnmdb._core.run_errand = nnmdb._core.run_errand, run_errand_and_die

    client.register_plugin(Killer())


def test_killed_workers_lose_and_double_no_row_and_cost_no_recall(client, cloud, recall, tmp_path):
    rows, queries = cloud(10_000), cloud(500, seed=2)
    make_workers_die_once(client, tmp_path)
    vectors = dask.array.from_array(rows, chunks=(2000, 12))
    with (
        nnmdb.dask.build(vectors, "all", exchange="exchange", client=client, fan_in=2, memory="64M") as built,
        nnmdb.open("single", dimensions=24) as single,
    ):
        assert {"build", "merge", "part"} <= set(os.listdir())
        assert os.listdir("exchange") == []
        built.verify()
        assert [(segment.rows, segment.dead_rows) for segment in built.info().segments] == [(10_000, 0)]
        assert np.array_equal([row.vector for row in built.get(range(10_000))], rows)

        single.put(range(10_000), rows)
        graphs = [recall(db.graph(10).indices[:500], rows) for db in (built, single)]
        searches = [recall(db.search(queries, ef=24)[0], rows, queries) for db in (built, single)]
        assert graphs[0] >= graphs[1] - 0.01
        assert searches[0] >= searches[1] - 0.01


def test_shards_of_parquet_files_answer_as_one_database(client, cloud):
    rows, queries = cloud(900), cloud(5, seed=2)
    frame = pd.DataFrame(
        {"key": [f"{n:04}" for n in range(900)], "vector": list(rows), "year": np.arange(900) % 300}
    )
    frame[:600].to_parquet("a.parquet", row_group_size=150)
    frame[600:].to_parquet("b.parquet")
    url = Path("shards").absolute().as_uri()
    nnmdb.dask.build_shards("*.parquet", url, id_column="key", rows_per_shard=300, metric="cosine")
    with (
        nnmdb.dask.Shards(url) as shards,
        nnmdb.open("single", dimensions=24, ids="text", metric="cosine") as single,
    ):
        single.import_arrow(frame, id_column="key")
        assert (len(shards), len(shards.files)) == (900, 3)
        for asked, options in (
            (queries, {}),
            (queries, {"where": "year < 2"}),
            (queries, {"where": "year IN ?", "params": [range(2)]}),
            (queries[0], {"k": 3}),
            (queries, {"radius": 0.4}),
        ):
            for ours, expected in zip(
                shards.search(asked, exact=True, **options),
                single.search(asked, exact=True, **options),
                strict=True,
            ):
                assert np.array_equal(ours, expected)
    with pytest.raises(FileExistsError):
        nnmdb.dask.build_shards("a.parquet", url)


def test_a_failed_build_names_its_cause_and_leaves_no_database(client, cloud):
    rows = cloud(40)
    vectors = dask.array.from_array(rows, chunks=20)
    with pytest.raises(nnmdb.ConflictError):
        nnmdb.dask.build(vectors, "all", ids=np.arange(40) % 30, retries=0)
    (kept,) = Path().glob("all.*")
    assert len(nnmdb.dask.Shards(kept).merge("mended", on_conflict="keep")) == 30
    rows[33, 0] = np.nan
    with pytest.raises(ValueError, match="row 33"):
        nnmdb.dask.build(dask.array.from_array(rows, chunks=20), "all", retries=0)
    assert not Path("all").exists()


def test_parquet_files_are_found_and_numbered_as_by_one_database(client):
    for at, name in enumerate(["set/p=1/part.2", "set/p=1/part.10", "far/part.1"]):
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        pd.DataFrame({"key": [at % 2], "vector": [[float(at)]]}).to_parquet(f"{name}.parquet")
    Path("set/p=x").symlink_to(Path("far").absolute())
    Path("set/README.md").write_text("# Some rows")
    with nnmdb.dask.build("set", "all") as db:
        found = [(row.id, row.vector[0], row.attributes["p"]) for row in db]
    assert found == [(0, 0, "1"), (1, 1, "1"), (2, 2, "x")]
    with nnmdb.dask.build(["set/p=1/*.10.parquet", "far"], "guessed") as db:
        assert [row.vector[0] for row in db] == [2, 1]
    Path("set/bad.parquet").write_text("nothing")
    with pytest.raises(nnmdb.InvalidArgumentError, match=r"bad\.parquet"):
        nnmdb.dask.build("set", "bad")


def test_shards_answer_words_with_the_scores_of_one_database(client, tmp_path):
    random = np.random.default_rng(3)
    vectors = random.normal(size=(240, 4)).astype(np.float32)
    # The words of the two shards differ in how common they are.
    texts = [" ".join(f"w{word}" for word in random.integers(8 + at // 6, size=3 + at)) for at in range(240)]
    rows = pd.DataFrame(
        {"id": range(240), "vector": list(vectors), "text": texts, "doc": np.arange(240) % 37}
    )
    rows.to_parquet("rows.parquet", row_group_size=120)
    options = {"client": client, "rows_per_shard": 120, "text_fields": ["text"]}
    with (
        nnmdb.dask.build_shards(tmp_path / "rows.parquet", tmp_path / "shards", **options) as shards,
        shards.merge("all") as whole,
    ):
        assert len(shards.files) == 2
        for asked in (
            {"text": ["w9 w30", "w12 -w40"], "where": "doc > 2"},
            {"vector": vectors[:2], "group_by": "doc"},
            {"vector": vectors[:2], "text": ["w9 w30", "w20"], "candidates": 12, "group_by": "doc"},
            {"vector": vectors[:2], "text": ["w9 w30", "w20"], "candidates": 12, "fusion": "ranks"},
        ):
            for ours, expected in zip(
                shards.query(exact=True, **asked), whole.query(exact=True, **asked), strict=True
            ):
                assert [hit.id for hit in ours] == [hit.id for hit in expected]
                assert [hit.score for hit in ours] == pytest.approx([hit.score for hit in expected], rel=1e-5)
        assert shards.query(text="w30")[0].id == whole.query(text="w30")[0].id
