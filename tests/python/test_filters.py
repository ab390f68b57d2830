import datetime
import warnings

import numpy as np
import pytest

import nnmdb


def test_dates_from_python_compare_as_instants(tmp_path):
    tokyo = datetime.timezone(datetime.timedelta(hours=9))
    moment = datetime.datetime(2024, 6, 30, 9, tzinfo=tokyo)
    with nnmdb.open(tmp_path / "db", dimensions=1) as db:
        db.put(1, [0], {"at": moment})
        db.put(2, [0], {"at": datetime.date(2024, 6, 30)})
        assert db.count("at BETWEEN '2024-01-01' AND '2024-06-30'") == 2
        assert db.count(f"at = '{moment}' AND id > 1") == 1


def test_explain_names_a_field_that_no_row_has(line):
    warning = "no row has the field 'yaer'; the nearest name is 'year'"
    assert line.explain([0, 5], where="yaer > 2021").warnings == [warning]
    assert line.filter_warnings("yaer > 2021") == [warning]
    assert line.explain([0, 5], where="year > 2021").warnings == []


def test_parameters_are_what_they_would_be_as_attributes(tmp_path):
    trick = "x' OR owner != 'x"
    values = [trick, np.float32(0.1), np.int64(7), True, datetime.date(2024, 6, 30), 2**64 - 1, np.inf]
    with nnmdb.open(tmp_path / "db", dimensions=1) as db, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        db.put(range(7), np.zeros((7, 1)), [{"v": value} for value in values])
        for row, value in enumerate(values):
            assert db.search([0], where="v = ?", params=[value])[0].tolist() == [row]
            assert db.explain(np.zeros(1, "f4"), where="v IN ?", params=[{value}]).ids.tolist() == [row]
        assert db.count("id IN ?", [np.arange(3)]) == db.count("id IN ?", [range(3)]) == 3
        assert db.filter_warnings("id = ?", ["a"]) != []
        assert db.delete(where="v = ?", params=(trick,)) == 1
        assert len(db) == 6


@pytest.mark.parametrize(
    ("params", "error", "message"),
    [
        ("a", TypeError, "a value for each"),
        ([None], nnmdb.InvalidArgumentError, "IS NULL"),
        ([float("nan")], nnmdb.InvalidArgumentError, "IS NULL"),
        ([b"a"], TypeError, "parameter 1 holds bytes"),
        ([], nnmdb.InvalidArgumentError, "has no value"),
        ([1, 2], nnmdb.InvalidArgumentError, "2 parameters"),
    ],
)
def test_parameters_that_do_not_fit_are_refused(line, params, error, message):
    with pytest.raises(error, match=message):
        line.delete(where="year != ?", params=params)
    assert len(line) == 4
