import io

import numpy as np
import pytest

from bench.data.clustered import ClusteredRows
from bench.data.rows import CHUNK_ROWS
from bench.data.truth import generated_truths, graph_truth, search_truth


def test_the_npy_stream_holds_the_rows_that_are_made_again_by_id():
    count = 2 * CHUNK_ROWS + 5
    streamed = np.load(io.BytesIO(b"".join(ClusteredRows(count, 32).npy_stream())))
    ids = np.array([count - 1, 0, CHUNK_ROWS, 7, 0])
    assert streamed.shape == (count, 32)
    assert np.array_equal(ClusteredRows(count, 32).take(ids), streamed[ids])


def test_no_row_repeats_and_no_query_is_a_row():
    rows = ClusteredRows(2 * CHUNK_ROWS, 32)
    vectors = np.concatenate([*rows.chunks(), rows.queries(CHUNK_ROWS)])
    assert len(np.unique(vectors, axis=0)) == len(vectors)


def test_near_rows_do_not_arrive_together():
    rows = ClusteredRows(CHUNK_ROWS, 128)
    ids = search_truth(rows, "l2", rows.queries(50)).ids
    assert np.ptp(ids, axis=1).mean() > CHUNK_ROWS / 2


def test_a_later_start_streams_the_rest_of_the_rows():
    rows = ClusteredRows(CHUNK_ROWS + 5, 8)
    rest = np.load(io.BytesIO(b"".join(rows.npy_stream(CHUNK_ROWS))))
    assert np.array_equal(rest, rows.take(np.arange(CHUNK_ROWS, rows.count)))


def test_sorted_rows_have_their_neighbours_nearby_and_a_lopsided_cluster_has_half():
    rows = ClusteredRows(3 * CHUNK_ROWS, 128, lopsided=True, by_cluster=True)
    ids = search_truth(rows, "l2", rows.queries(400)).ids
    in_first_half = ids < rows.count // 2
    assert in_first_half.all(axis=1).mean() == pytest.approx(0.5, abs=0.08)
    assert np.median(np.ptp(ids[~in_first_half.any(axis=1)], axis=1)) < rows.count / 100


def test_one_pass_gives_the_truths_of_two():
    rows, own_ids = ClusteredRows(500, 16), np.array([3, 499])
    search, graph = generated_truths(rows, "cosine", rows.queries(5), own_ids)
    assert np.array_equal(search.ids, search_truth(rows, "cosine", rows.queries(5)).ids)
    assert np.array_equal(graph.ids, graph_truth(rows, "cosine", own_ids).ids)
    assert graph.recall(graph.ids[::-1]) < graph.recall(graph.ids) == 1
