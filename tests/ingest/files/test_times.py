from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tuuli.config.problems import TuuliError

HELSINKI = "Europe/Helsinki"


def table(times, header="time"):
    return f"{header},wind_speed_ms\n" + "".join(f"{time},{i % 50}\n" for i, time in enumerate(times))


def autumn(*clocks):
    return [f"2024-10-27 {clock}" for clock in clocks]


def test_the_autumn_day_has_25_distinct_hours_or_24_and_a_reported_gap(read):
    twice = read(table(autumn(*(f"{hour:02}:00" for hour in sorted([*range(24), 3])))), timezone=HELSINKI)
    assert np.diff(twice.time).tolist() == [3600] * 24
    assert twice.summary.notes == []
    once = read(table(autumn(*(f"{hour:02}:00" for hour in range(24)))), timezone=HELSINKI)
    assert once.times[3:5] == ["2024-10-27T00:00", "2024-10-27T02:00"]
    assert "1 absent" in once.summary.describe()
    assert "2024-10-27 is there once" in once.summary.describe()


@pytest.mark.parametrize(
    ("local", "utc"),
    [
        ("03:00 03:00 03:30 03:30", "00:00 01:00 00:30 01:30"),
        ("03:00 03:40 03:00 03:20 03:40", "00:00 00:40 01:00 01:20 01:40"),
        ("04:00 03:30 03:00 03:30 03:00 02:30", "02:00 01:30 01:00 00:30 00:00 23:30"),
    ],
    ids=["interleaved", "a summer row is absent", "newest first"],
)
def test_the_two_autumn_hours_are_told_apart(read, local, utc):
    assert [time[11:] for time in read(table(autumn(*local.split())), timezone=HELSINKI).times] == utc.split()


def test_each_station_goes_through_the_autumn_hour_on_its_own(read):
    rows = [f"{site},{time}" for time in autumn("02:00", "03:00", "03:00", "04:00") for site in "ab"]
    file = read(table(rows, "site,time"), timezone=HELSINKI)
    assert [np.diff(batch.time).tolist() for batch in file.observations] == [[3600] * 3] * 2


def test_a_time_that_spring_skips_is_a_bad_row(read):
    file = read(table(f"2024-03-31 0{hour}:00" for hour in range(1, 6)), timezone=HELSINKI)
    assert file.summary.bad_rows == [(4, f"'2024-03-31 03:00' is in the hour that clocks skip in {HELSINKI}")]
    assert np.diff(file.time).tolist() == [3600] * 3


@settings(max_examples=40)
@given(
    zone=st.sampled_from([HELSINKI, "Europe/Dublin", "America/New_York", "Australia/Lord_Howe"]),
    step_s=st.sampled_from([600, 900, 1800]),
    spelling=st.sampled_from(["%Y-%m-%d %H:%M", "%d.%m.%Y %H.%M", "%d %B %Y %I:%M %p", "%Y%m%d%H%M"]),
    block=st.integers(100, 3000),
    autumn=st.booleans(),
)
def test_local_times_come_back_as_the_instants_they_were(
    read, small_blocks, zone, step_s, spelling, block, autumn
):
    days = 1704067200 + 86400 * np.arange(366)
    offsets = [datetime.fromtimestamp(day, ZoneInfo(zone)).utcoffset().total_seconds() for day in days]
    change = days[(np.argmin if autumn else np.argmax)(np.diff(offsets))]
    time = np.arange(change - 7200, change + 86400 + 7200, step_s)
    small_blocks(block)
    file = read(
        table(datetime.fromtimestamp(t, ZoneInfo(zone)).strftime(spelling) for t in time), timezone=zone
    )
    np.testing.assert_array_equal(file.time, time)
    assert (file.summary.steps_s, file.summary.absent) == ({step_s}, 0)


def test_times_without_a_zone_are_refused_and_a_stated_zone_wins_over_the_option(read):
    times = ["2024-01-13 00:10", "2024-01-13 00:20"]
    with pytest.raises(TuuliError, match=r"line 2: '2024-01-13 00:10' has no time zone: give --timezone"):
        read(table(times))
    assert read(table(times, "Time (UTC+1)"), timezone=HELSINKI).times[0] == "2024-01-12T23:10"
    assert read(table(t + "-05:30" for t in times), timezone=HELSINKI).times[0] == "2024-01-13T05:40"


def test_day_or_month_first_is_settled_by_any_later_row_or_else_by_the_option(read, small_blocks):
    times = [f"{day:02}/02/2024 {hour:02}:00" for day in range(1, 14) for hour in range(24)]
    with pytest.raises(
        TuuliError, match=r"'01/02/2024' could have the day or the month first: give --date-order"
    ):
        read(table(times[:24]), timezone="UTC")
    assert read(table(times[:24]), timezone="UTC", date_order="mdy").times[0] == "2024-01-02T00:00"
    with pytest.raises(TuuliError, match="13/02/2024 and 02/14/2024 disagree"):
        read(table([*times, "02/14/2024 00:00"]), timezone="UTC")
    small_blocks(500)
    assert read(table(times), timezone="UTC").times[0] == "2024-02-01T00:00"


def test_a_stray_date_that_could_be_either_is_a_bad_row(read):
    file = read(table(["2024-02-01 00:00", "2024-02-01 00:10", "01/02/2024 00:20"]), timezone="UTC")
    assert [row.line for row in file.summary.bad_rows] == [4]


@pytest.mark.parametrize(
    "times", [["2024011323", "2024011324"], ["1705186800000", "1705190400000"], ["45304.958333", "45305"]]
)
def test_times_written_as_one_number_are_told_apart(read, times):
    assert read(table(times), timezone="UTC").times == ["2024-01-13T23:00", "2024-01-14T00:00"]


def test_dates_that_no_calendar_has_are_bad_rows(read):
    days = [
        "2023,2,28,00:00",
        "2023,2,29,00:00",
        "2023,13,1,00:00",
        "2023,2,28,25:00",
        "23,2,28,00:00",
        "2023,,28,00:00",
        "2023,2,28,01:00",
    ]
    file = read(table(days, "Year,Month,Day,Time [UTC]"))
    assert [row.line for row in file.summary.bad_rows] == [3, 4, 5, 6, 7]
    assert file.times == ["2023-02-28T00:00", "2023-02-28T01:00"]


def test_starts_are_shifted_by_the_step_that_held_at_the_time(read):
    starts = 1705104000 + np.cumsum([0] + [3600] * 30 + [900] * 30)
    assert sorted(read(table(starts), label="start").time) == [*starts[1:], starts[-1] + 900]


def test_gaps_and_a_late_logger_do_not_change_the_step(read):
    file = read(table(1705104000 + np.array([0, 601, 1202, 1803, 7200, 7801])))
    assert (file.observations[0].step_minutes, file.summary.absent) == (10, 8)


def test_a_step_that_is_too_long_or_unknown_is_refused_until_it_is_given(read):
    with pytest.raises(TuuliError, match=r"6 h apart.*--step-minutes"):
        read(table([1705104000, 1705125600]))
    assert read(table([1705104000, 1705125600]), step_minutes=10).summary.steps_s == {600}
    with pytest.raises(TuuliError, match=r"only one time.*--step-minutes"):
        read("time,wind\n1705104000,3\n")
    assert read(table([1705104000])).summary.steps_s == {600}


def test_a_repeated_time_is_kept_in_order_and_reported(read):
    file = read(table([1705104000, 1705104600, 1705104000]))
    assert file.listed() == [0, 1, 2]
    assert "comes again at line 4" in file.summary.describe()


def test_only_forecasts_may_lie_in_the_future(read):
    hour = int(datetime.now(UTC).timestamp()) // 3600 * 3600
    later = hour + 3 * 86400
    file = read(f"time,power_w,forecast_w\n{hour - 3600},1,2\n{hour},1,2\n{later},,3\n{later + 3600},4,5\n")
    assert (file.time.tolist(), file.forecasts[0].values.tolist()) == ([hour - 3600, hour], [2, 2, 3])
    assert [(line, "future" in reason) for line, reason in file.summary.bad_rows] == [(5, True)]
