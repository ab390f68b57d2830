import datetime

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
