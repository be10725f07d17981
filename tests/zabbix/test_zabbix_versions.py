"""Later versions and faults, through mocks.

Each version is a strict gate that follows its manual, in front of a real one that does the work.
"""

import json
from contextlib import contextmanager

import numpy as np
import pytest
import requests
from hypothesis import given
from hypothesis import strategies as st

from normalcy.plugin import Grid, SourceError
from normalcy.plugin.contract import assemble
from normalcy.types.series import DAY, HOUR, WEEK
from normalcy_plugins.outputs.zabbix.names import has_wildcard, job_of, key_of
from normalcy_plugins.sources.zabbix import ZabbixSettings
from normalcy_plugins.sources.zabbix.options import ZabbixOptions
from tests.support.bands import band, job, job_bands, publication, series
from tests.support.mock_http import mock_http
from tests.support.zabbix import zabbix

NOW = 2800 * WEEK
ITEM_FIELDS = {"hostid", "key_", "name", "type", "value_type", "history", "description", "tags"}
FIELDS_OF_TYPE = {15: {"params", "delay"}, 18: {"master_itemid"}}


@pytest.fixture(scope="module")
def server():
    with zabbix(server=False) as instance:
        item = instance.item(instance.host("web1"), "load")
        instance.fill(item, [NOW - HOUR], [7])
        once = {"timeperiod_type": 0, "start_date": NOW - DAY, "period": HOUR}
        instance.call(
            "maintenance.create",
            {"name": "move", "active_since": NOW - WEEK, "active_till": NOW, "timeperiods": [once]}
            | {"groups": [{"groupid": instance.group("servers")}]},
        )
        yield instance


def refusal(reason, code=-32602):
    return 200, {"jsonrpc": "2.0", "error": {"code": code, "message": "Invalid", "data": reason}}


def checks(item):
    """Its "Check for not supported value" steps, which have a parameter from 7.0."""
    return [step for step in item.get("preprocessing", ()) if step["type"] == 26]


def objection(version, method, params, in_body, in_header):
    """Why this version would refuse the call, if it would."""
    if in_body and version >= (7, 2):
        return 'Invalid parameter "/": unexpected parameter "auth".'
    if method in ("apiinfo.version", "user.login"):
        if in_body or in_header:
            return f'The "{method}" method must be called without authorization header.'
        return 'unexpected parameter "user".' if "user" in params and version >= (6, 4) else None
    if not (in_body or (in_header and version >= (6, 4))):
        return "Not authorized."
    if ("selectGroups" if version >= (7, 2) else None) in params:
        return 'unexpected parameter "selectGroups".'
    if "selectHostGroups" in params and version < (6, 2):
        return 'unexpected parameter "selectHostGroups".'
    if method == "item.create" and version >= (6, 4):
        for item in params:
            allowed = ITEM_FIELDS | FIELDS_OF_TYPE[item["type"]] | {"preprocessing"}
            if extra := set(item) - allowed - ({"units"} if item["value_type"] == 0 else set()):
                return f"unexpected parameter {extra}."
            wanted = ["-1" if version >= (7, 0) else ""] * ("normalcy.state" in item["key_"])
            if [step["params"] for step in checks(item)] != wanted:
                return 'Invalid parameter "/preprocessing/1/params".'
    return None


@contextmanager
def posing_as(server, release, passes_header=True):
    version = tuple(map(int, release.split(".")[:2]))

    def respond(request):
        call = request.json
        header = request.headers.get("Authorization", "") if passes_header else ""
        method, params = call["method"], call["params"]
        if reason := objection(version, method, params, call.get("auth"), header):
            return refusal(reason)
        if method == "apiinfo.version":
            return 200, {"result": release}
        for item in params if method == "item.create" else ():
            for step in checks(item):
                step["params"] = "-1" if server.version >= (7, 0) else ""
        if header:
            call["auth"] = header.removeprefix("Bearer ")
        renamed = "selectHostGroups" in params and server.version < (6, 2) <= version
        if renamed:
            params["selectGroups"] = params.pop("selectHostGroups")
        with requests.Session() as http:
            http.trust_env = False
            text = http.post(server.url, json=call, timeout=90).text
        return 200, text.replace('"groups":', '"hostgroups":') if renamed else text

    with mock_http(respond) as gate:
        yield {"url": gate.url}


def opened(**keys):
    login = {"type": "zabbix", "username": "Admin", "password": "zabbix"}
    return ZabbixSettings(**login | keys).open(lambda: NOW)


@pytest.mark.parametrize("release", ["6.0.40", "6.4.21", "7.0.10", "7.2.5", "7.4.0"])
def test_each_version_is_read_and_written_in_its_own_way(server, output, release):
    load, grid = (
        job(source="zbx", options=ZabbixOptions(groups="servers", hosts="web*")),
        Grid(NOW - HOUR, 300, 1),
    )
    with posing_as(server, release) as address:
        source = opened(**address)
        assert assemble(source.fetch(load, grid), grid).values.tolist() == [[7]]
        assert [one.start for one in source.maintenance(load, NOW - WEEK, NOW)] == [NOW - DAY]
        wanted = publication(job_bands(load, {series("load", host="web1"): band()}))
        created = output(address).publish(wanted)
        assert len(output(address).publish(publication())) == len(created) == 12


def test_a_dropped_header_is_harmless_before_7_2_and_named_after(server):
    with posing_as(server, "7.0.10", passes_header=False) as address:
        assert opened(**address).list_series(job(), NOW)
    with (
        posing_as(server, "7.4.0", passes_header=False) as address,
        pytest.raises(SourceError, match=r"dropping the Authorization header.*CGIPassAuth"),
    ):
        opened(**address).list_series(job(), NOW)


@pytest.mark.parametrize(
    ("reply", "words"),
    [
        ((200, {"result": "5.0.1"}), "Use 6.0 or later"),
        ((200, "<html>Sign in</html>"), "Check that `url` is the front end's address"),
        ((200, {"status": "success"}), "Check that `url` is the front end's address"),
        ((404, "<html>"), "Check `url`"),
        ((401, ""), "wants a login of its own"),
        ((500, ""), "Check the front end's log"),
    ],
)
def test_something_other_than_a_usable_zabbix_is_explained(reply, words):
    with mock_http(lambda request: reply) as mock, pytest.raises(SourceError, match=words):
        opened(url=mock.url).list_series(job(), NOW)


def fleet(count, most_rows, failure):
    """Items polled hourly, whose value is their id. A reply of over `most_rows` rows fails."""

    def item(number):
        fields = {"key_": "load", "name": "load", "units": "", "value_type": "0", "delay": "1h"}
        fields |= {"itemid": str(number), "hostid": str(number), "master_itemid": "0"}
        return fields | {"hosts": [{"host": f"{number:04}"}], "preprocessing": [], "tags": []}

    def respond(request):
        method, params = request.json["method"], request.json["params"]
        if method == "item.get":
            return 200, {"result": [item(int(n)) for n in params.get("itemids", range(count))]}
        if method not in ("history.get", "trend.get"):
            return 200, {"result": "7.0.10"}
        hours = Grid.spanning(params["time_from"], params["time_till"] + 1, HOUR).times.tolist()
        if len(hours) * len(params["itemids"]) > most_rows:
            return failure
        name = params["output"][-1]
        rows = [{"itemid": n, "clock": t, name: str(n)} for n in params["itemids"] for t in hours]
        return 200, json.dumps({"result": rows})

    return mock_http(respond)


@pytest.mark.parametrize(
    "failure",
    [(500, "<html>Error</html>"), (200, "<b>Fatal error</b>: Allowed memory size exhausted")],
)
def test_batches_halve_until_php_bears_them_and_the_long_past_is_trends(failure):
    grid = Grid.spanning(NOW - 3 * DAY, NOW, HOUR)
    hourly = job(step=HOUR, options=ZabbixOptions(raw_history=DAY))
    with fleet(1200, 5000, failure) as mock:
        frame = assemble(opened(url=mock.url).fetch(hourly, grid), grid)
    np.testing.assert_array_equal(frame.values.T, np.tile(np.arange(1200), (grid.count, 1)))
    calls = [request.json for request in mock.requests]
    history = [call["params"] for call in calls if call["method"] == "history.get"]
    assert min(params["time_from"] for params in history) >= NOW - DAY - 2 * HOUR
    assert len(calls) < 60


def test_a_front_end_that_fails_on_any_size_is_given_up_on():
    with fleet(1200, 0, (500, "")) as mock, pytest.raises(SourceError, match="memory_limit"):
        list(opened(url=mock.url).fetch(job(), Grid.spanning(NOW - WEEK, NOW, 300)))
    assert len(mock.requests) < 80


@given(st.text(), st.text())
def test_any_source_key_gives_a_plain_key_of_its_own(first, second):
    keys = [key_of("upper", "default", "cpu", "1", text) for text in (first, second)]
    assert (keys[0] == keys[1]) == (first == second)
    assert job_of(keys[0]) == "cpu" and keys[0].isascii() and len(keys[0]) < 255


def test_only_a_bare_star_is_a_wildcard():
    assert all(map(has_wildcard, ["a[*]", "a[x,*]", "a[[*,b]]", "a[ *]", 'a[x"y,*,"z"]']))
    assert not any(map(has_wildcard, ["a", 'a["*"]', "a[*x]", "a[* ]", 'a["x\\",*,y"]']))
