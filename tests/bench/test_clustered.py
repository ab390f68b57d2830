import io

import numpy as np

from bench.data.clustered import ClusteredRows
from bench.data.rows import CHUNK_ROWS
from bench.data.truth import search_truth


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
