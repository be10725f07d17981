"""Rows and columns that are not samples, keys, and several tables in one file."""

import pytest

from normalcy.errors import InputError
from tests.support.exports import START, stamp

A, B, C = (START + 3600 * i for i in range(3))


def test_a_cpu_number_is_a_label(values, caplog):
    rows = (f"{t},{7 + i + t % 7},{cpu}\n" for t in (A, B) for i, cpu in enumerate(("all", 0, 1)))
    found = values("time,idle,cpu\n" + "".join(rows))
    assert list(found) == ['idle{cpu="all"}', 'idle{cpu="0"}', 'idle{cpu="1"}']
    assert not caplog.text


def test_keys_combine_and_their_rows_may_be_milliseconds_apart(values):
    rows = (f"{t}.0{s}{c},{s},{c},{s}.{c}5\n" for t in (A, B) for s in (0, 1) for c in (0, 1))
    found = values("time,socket,core,load\n" + "".join(rows))
    assert (len(found), found['load{core="0", socket="1"}']) == (4, [1.05, 1.05])


def test_a_key_that_its_name_does_not_suggest_is_announced(values, caplog):
    found = values(f"time,rack,watts\n{A},1,50\n{A},2,61\n{B},1,52\n{B},2,63\n")
    assert found == {'watts{rack="1"}': [50, 52], 'watts{rack="2"}': [61, 63]}
    assert '"rack" tell rows of the same time apart' in caplog.text


def test_measurements_at_repeated_times_are_not_keys(values):
    rows = (f"{A + i // 4 * 60},{i % 3},{i * 7 % 5},{i}.5\n" for i in range(80))
    assert list(values("time,errors,queue,load\n" + "".join(rows))) == ["errors", "queue", "load"]


def test_row_numbers_are_not_a_series(values):
    assert values(f",time,cpu\n0,{A},5\n1,{B},6\n") == {"cpu": [5, 6]}


@pytest.mark.parametrize("row", ["Averages (2 days),5,5", "Summen (von 2 Werten),,", "Maximum:,6,"])
def test_summary_rows_are_left_out(values, row):
    assert values(f"time,a,b\n{A},1,2\n{B},3,4\n{row}\n") == {"a": [1, 3], "b": [2, 4]}


def test_a_marker_is_left_out_with_a_warning(values, caplog):
    assert values(f"time,a,b\n{A},1,2\n{A + 9},REBOOT\n{B},3,4\n") == {"a": [1, 3], "b": [2, 4]}
    assert "data.csv:3: rows that mark an event" in caplog.text


def test_a_series_goes_on_under_a_header_with_other_columns(values):
    found = values(f"time,a,b\n{A},1,2\ntime,b,c,a\n{B},4,5,3\ntime,a,b\n{C},6,7\n")
    assert found == {"c": [None, 5, None], "a": [1, 3, 6], "b": [2, 4, 7]}


def test_a_constant_column_tells_tables_apart(values):
    found = values(f"time,host,a\n{A},x,1\ntime,host,a,b\n{A},y,2,3\n")
    assert found == {'a{host="x"}': [1], 'a{host="y"}': [2], 'b{host="y"}': [3]}


def test_namesakes_of_the_same_period_are_not_averaged(values):
    assert values(f"time,a\n{A},1\ntime,a,b\n{A},2,3\n") == {"b": [3], "a": [1], "a (2)": [2]}


def test_a_fault_in_a_later_table_has_its_own_line(read):
    for fault in (f"{C},oops,1", f"{C},1,2,3"):
        with pytest.raises(InputError, match=r"data\.csv:6: "):
            read(f"time,a\n{A},1\ntime,a,b\n{B},2,3\n{B},2,3\n{fault}\n")


@pytest.mark.parametrize(
    "end", [" - %H:%M", "-%H:%M", " \u2013 %Y-%m-%d %H:%M", " to %H:%M UTC", "/%Y-%m-%dT%H:%M"]
)
def test_a_range_stands_for_its_start(read, end):
    rows = (f"{stamp(t, '%Y-%m-%d %H:%M')}{stamp(t + 3600, end)},1\n" for t in (A, B, C))
    grid = read("time,a\n" + "".join(rows)).grid
    assert (grid.start, grid.step, grid.count) == (A, 3600, 3)


def test_a_range_with_one_half_of_the_day_is_refused(read):
    with pytest.raises(InputError, match="is not a time"):
        read("time,a\n2024-03-01 1:00 - 2:00 PM,1\n")


@pytest.mark.parametrize(
    ("name", "ahead"), [("Time (UTC+05:30)", 5.5), ("time_utc", 0), ("Date [Asia/Tokyo]", 9)]
)
def test_the_header_names_the_zone(read, name, ahead):
    frame = read(f"{name},a\n{stamp(A)},1\n{stamp(B)},1\n", timezone="Europe/Berlin")
    assert frame.grid.start == A - ahead * 3600


def test_an_abbreviation_is_not_guessed_at(read, caplog):
    assert read(f"Time (CST),a\n{stamp(A)},1\n").grid.start == A
    assert "--timezone" in caplog.text


def test_a_very_wide_table_is_refused(read):
    with pytest.raises(InputError, match=":1: this row has 100,001 columns"):
        read("time" + ",a" * 100_000 + f"\n{A}" + ",1" * 100_000)
