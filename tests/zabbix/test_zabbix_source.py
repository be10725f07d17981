"""The source against a real front end and database."""

from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from normalcy.plugin import Frame, Grid, Job, KnowsMaintenance, Series, SourceError
from normalcy.plugin.contract import SourceCase, SourceContract, assemble
from normalcy.types.series import DAY, HOUR, MINUTE, WEEK
from normalcy_plugins.sources.zabbix import ZabbixSettings
from normalcy_plugins.sources.zabbix.options import ZabbixOptions
from tests.support.servers import free_port
from tests.support.zabbix import READ, TEXT, UNSIGNED, USER_ROLE, zabbix

NOW = int(datetime(2024, 4, 15, 12, 32, tzinfo=UTC).timestamp())
NOON = NOW // HOUR * HOUR
STEP = 5 * MINUTE


@pytest.fixture(scope="module")
def server():
    with zabbix(server=False, php_memory="32M") as instance:
        yield instance


def job(query, step=STEP, timezone="UTC", **options):
    options = ZabbixOptions(**options)
    return Job(name="j", source="zbx", query=query, step=step, timezone=timezone, options=options)


def source(server, **keys):
    return ZabbixSettings(**server.source | keys).open(lambda: NOW)


def fetched(server, job, start, end=NOON):
    grid = Grid.spanning(start, end, job.step)
    return assemble(source(server).fetch(job, grid), grid)


def listed(server, query, **options):
    return [one.name for one in source(server).list_series(job(query, **options), NOW)]


class TestZabbix(SourceContract):
    @pytest.fixture(scope="class")
    @classmethod
    def case(cls, server):
        grid = Grid.spanning(NOON - 5 * HOUR + STEP, NOON - STEP, STEP)
        values = np.arange(2.0 * grid.count).reshape(2, -1) + np.array([[0.25], [0]])
        values[0, 20:26] = np.nan
        host = server.host("contract")
        for key, kind, row in zip(("hits[a]", "hits[b]"), (0, UNSIGNED), values, strict=True):
            kept = ~np.isnan(row)
            server.fill(server.item(host, key, kind), grid.times[kept], row[kept], kind)
        series = tuple(Series.of({"__name__": f"hits[{x}]", "host": "contract"}) for x in "ab")
        gone = source(server, url=f"http://127.0.0.1:{free_port()}", retries=0)
        return SourceCase(source(server), job("hits*"), Frame(grid, series, values), gone)


def test_items_are_chosen_by_key_host_group_and_tag(server):
    east = server.host("east1", "shop/east", name="Till", tags=[{"tag": "env", "value": "prod"}])
    server.item(east, "cpu[user]", tags=[{"tag": "part", "value": "cpu"}])
    server.item(east, "cpu[model]", TEXT)
    server.item(east, "cpu[off]", status=1)
    server.item(east, "my.cpu")
    server.item(server.host("west1", "shopping"), "cpu[user]", tags=[{"tag": "part", "value": "7"}])
    server.item(server.host("retired", "shop", status=1), "cpu[user]")

    server.item(server.template("t", "shop"), "cpu[user]")

    east, west = 'cpu[user]{host="east1"}', 'cpu[user]{host="west1"}'
    assert listed(server, "cpu*") == listed(server, "cpu*", tags={"part": "*"}) == [east, west]
    assert listed(server, "cpu") == listed(server, "cpu*", hosts="west1", groups="shop") == []
    assert (
        listed(server, "cpu*", hosts="west*")
        == listed(server, "*[user]", tags={"part": 7})
        == [west]
    )
    for options in ({"hosts": "Till"}, {"groups": "shop"}, {"host_tags": {"env": "prod"}}):
        assert listed(server, "cpu*", **options) == [east]
    assert listed(server, "cpu*", host_tags={"env": "none"}) == []
    with pytest.raises(SourceError, match="nothing in Zabbix matches `groups: shoop`"):
        listed(server, "cpu*", groups="shoop")


def test_a_read_only_user_sees_its_own_hosts_with_their_web_items(server):
    for name in ("mine", "theirs"):
        steps = [{"name": "home", "url": "http://127.0.0.1:1", "no": 1}]
        server.call("httptest.create", name="site", hostid=server.host(name, name), steps=steps)
    login = server.user("reader", USER_ROLE, {"mine": READ})
    opened, timing = source(server, **login), job("web.test.time*")
    assert [one.get("host") for one in opened.list_series(timing, NOW)] == ["mine"]
    assert opened.maintenance(timing, NOW - DAY, NOW) == []
    assert list(opened.fetch(timing, Grid.spanning(NOW - DAY, NOW, STEP))) == []


def test_trends_stand_in_for_the_long_past_and_for_history_that_was_deleted(server):
    times = np.arange(NOON - WEEK, NOON + 1, MINUTE)
    values, host = times % HOUR // MINUTE, server.host("aged")
    server.fill(server.item(host, "aged[all]"), times, values)
    server.fill(server.item(host, "aged[swept]"), times, values, history_from=NOON - DAY)
    trendless = server.item(host, "aged[trendless]", trends="0")
    server.fill(trendless, times, values)
    server.sql(f"DELETE FROM trends WHERE itemid = {trendless}")

    frame = fetched(server, job("aged*", raw_history="3d"), NOON - WEEK)
    assert (frame.coarse.sum(axis=1) * STEP / DAY).tolist() == [4, 6, 0]
    assert not frame.coarse[:, -DAY // STEP :].any()
    means = frame.grid.times % HOUR // MINUTE + 2
    np.testing.assert_allclose(frame.values, np.where(frame.coarse, 29.5, means))


def test_the_running_step_and_a_partial_trend_are_left_out(server):
    item = server.item(server.host("fresh"), "fresh")
    server.fill(item, [NOW - 3 * MINUTE, NOW - MINUTE], [1, 2])
    partial = server.item(server.host("restarted"), "fresh")
    server.sql(f"INSERT INTO trends VALUES ({partial}, {NOON}, 3, 5, 5, 5)")
    frame = fetched(server, job("fresh"), NOW - 10 * MINUTE, NOW + 1)
    np.testing.assert_array_equal(frame.values, [[1, np.nan]])


def test_a_slow_item_is_held_until_its_next_value_is_overdue(server, caplog):
    host, times = server.host("slow"), np.arange(NOON - 2 * DAY, NOON - HOUR, 15 * MINUTE) + 7
    polled = server.item(host, "slow[polled]", type=15, params="1", delay="15m;1m/6,00:00-01:00")
    beat = {"type": 20, "params": "15m", "error_handler": 0, "error_handler_params": ""}
    items = [polled, server.item(host, "slow[dependent]", type=18, master_itemid=polled)]
    items += [server.item(host, "slow[throttled]", preprocessing=[beat]), server.item(host, "sent")]
    for item in items:
        server.fill(item, times, np.arange(len(times)))

    last = len(times) - 1
    held = [last - 1, last, last, last, last, np.nan, np.nan]
    stretch = NOON - 80 * MINUTE, NOON - 45 * MINUTE
    np.testing.assert_array_equal(fetched(server, job("slow*"), *stretch).values, [held] * 3)
    np.testing.assert_array_equal(
        fetched(server, job("sent", interval="15m"), *stretch).values, [held]
    )
    assert not caplog.text
    fetched(server, job("sent"), NOON - 2 * DAY)
    assert "only every 15m" in caplog.text


def test_all_rows_arrive_although_php_runs_out_of_memory(server):
    times = np.arange(NOON - DAY, NOON, 2)
    item = server.item(server.host("busy"), "busy")
    server.fill(item, times, times // STEP)
    with pytest.raises(ValueError, match="Expecting value"):
        server.call("history.get", itemids=[item], history=0)
    frame = fetched(server, job("busy"), NOON - DAY)
    np.testing.assert_array_equal(frame.values[0], frame.grid.times // STEP)


def test_no_session_is_left_behind_even_by_a_failure_or_an_abandoned_fetch(
    server,
):
    server.fill(server.item(server.host("visited"), "visited"), [NOON - HOUR], [1])
    active = "SELECT count(*) FROM sessions WHERE status = 0"
    before = server.sql(active)
    with pytest.raises(SourceError):
        listed(server, "visited", hosts="nobody")
    pieces = source(server).fetch(job("visited"), Grid.spanning(NOON - DAY, NOON, STEP))
    next(pieces)
    assert server.sql(active) != before
    del pieces
    assert server.sql(active) == before


def test_a_token_serves_as_well_and_a_bad_login_is_explained(server):
    server.item(server.host("guarded"), "guarded")
    made = server.call("token.create", name="normalcy", userid=1)["tokenids"]
    token = server.call("token.generate", made)[0]["token"]

    def series(**keys):
        settings = ZabbixSettings(type="zabbix", url=server.url.rpartition("/")[0], **keys)
        return settings.open().list_series(job("guarded"), NOW)

    assert len(series(bearer_token=token)) == 1
    for keys, cure in [
        ({"bearer_token": "0" * 64}, "Check that `bearer_token`"),
        ({"username": "nobody", "password": "wrong"}, "Check `username` and `password`"),
        ({}, "needs a login"),
    ]:
        with pytest.raises(SourceError, match=cure):
            series(**keys)


BERLIN = ZoneInfo("Europe/Berlin")


def berlin(*moment):
    return int(datetime(2024, *moment, tzinfo=BERLIN).timestamp())


@pytest.mark.parametrize(
    ("period", "days"),
    [
        ({"timeperiod_type": 0, "start_date": berlin(3, 9, 23)}, ["03-09"]),
        ({"timeperiod_type": 2, "every": 20}, ["02-28", "03-19", "04-08"]),
        (
            {"timeperiod_type": 3, "every": 3, "dayofweek": 65},
            ["03-03", "03-18", "03-24", "04-08", "04-14"],
        ),
        ({"timeperiod_type": 4, "month": 0b1010, "day": 2}, ["04-02"]),
        ({"timeperiod_type": 4, "month": 4095, "dayofweek": 2, "every": 2}, ["03-12", "04-09"]),
        ({"timeperiod_type": 4, "month": 4095, "dayofweek": 16, "every": 5}, ["03-29"]),
    ],
    ids=["once", "daily", "weekly", "day of the month", "second Tuesday", "last Friday"],
)
def test_maintenance_schedules_become_dates_on_the_servers_clock(server, request, period, days):
    name = request.node.callspec.id
    key = "patched." + name.replace(" ", "")
    server.item(server.host(f"{name} in", f"{name}/nested"), key)
    server.item(server.host(f"{name} out"), key)
    period = {"period": 2 * HOUR, **period}
    if period["timeperiod_type"]:
        period["start_time"] = 23 * HOUR
    active = {"active_since": berlin(2, 28), "active_till": berlin(12, 1)}
    groups = [{"groupid": server.group(name)}]
    server.call("maintenance.create", name=name, groups=groups, timeperiods=[period], **active)

    opened = source(server, server_timezone="Europe/Berlin")
    assert isinstance(opened, KnowsMaintenance)
    found = opened.maintenance(job(key, timezone="Asia/Tokyo"), NOW - 12 * WEEK, NOW)
    starts = [f"{datetime.fromtimestamp(one.start, BERLIN):%m-%d %H:%M}" for one in found]
    assert starts == [f"{day} 23:00" for day in days]
    assert {(one.end - one.start, one.labels) for one in found} == {
        (2 * HOUR, (("host", f"{name} in"),))
    }


def test_a_user_from_whom_maintenance_may_be_hidden_is_warned(server, caplog):
    hostid, patched = server.host("shown", "shown"), job("half.seen")
    server.item(hostid, "half.seen")
    once = {"timeperiod_type": 0, "start_date": NOON, "period": HOUR}
    entry = {"name": "both", "active_since": NOON - DAY, "active_till": NOON + DAY}
    entry["groups"] = [{"groupid": server.group(name)} for name in ("shown", "unshown")]
    (both,) = server.call("maintenance.create", **entry, timeperiods=[once])["maintenanceids"]
    login = server.user("partial", USER_ROLE, {"shown": READ})

    def found(opened):
        caplog.clear()
        return len(opened.maintenance(patched, NOW - DAY, NOW)), caplog.text

    assert found(source(server)) == (1, "")
    partial, told = source(server, **login), source(server, **login, maintenance_warning=False)
    count, warning = found(partial)
    assert count == 0 and "Zabbix hides a maintenance from a user who" in warning
    assert found(partial) == found(told) == (0, "")

    server.sql(f"UPDATE hosts SET maintenance_status=1, maintenanceid={both} WHERE hostid={hostid}")
    assert "shown is in a maintenance that Zabbix hides" in found(told)[1]
    assert found(source(server)) == (1, "")
