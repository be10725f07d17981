"""What the output creates, changes and leaves alone, on a real front end."""

from dataclasses import replace

import pytest

from normalcy.plugin import OutputError
from normalcy.plugin.messages import series_page
from normalcy_plugins.outputs.zabbix.names import rule_tag, tag_list
from normalcy_plugins.sources.zabbix import ZabbixSettings
from tests.support.bands import AWKWARD, band, job, job_bands, publication, series, weekly_band
from tests.support.zabbix import ADMIN_ROLE, READ, WRITE, zabbix

TABLES = "items", "item_preproc", "item_tag", "triggers", "trigger_tag", "trigger_depends", "graphs"


@pytest.fixture(scope="module")
def server():
    with zabbix(server=False) as instance:
        yield instance


@pytest.fixture
def load(server, request):
    """The series of an item on a host of its own."""
    host = request.node.originalname[:60]
    server.item(server.host(host), "load")
    return series("load", host=host)


def written(bands, name="load", fetched=1, **keys):
    return publication(job_bands(job(name, source="zbx", **keys), bands, fetched=fetched))


def snapshot(server):
    return server.sql("".join(f"SELECT * FROM {table} ORDER BY 1;" for table in TABLES))


def objects(server, kind, one, **keys):
    return server.call(f"{kind}.get", host=one.get("host"), sortfield=f"{kind}id", **keys)


def ids(server, one):
    return [row[f"{kind}id"] for kind in ("item", "trigger") for row in objects(server, kind, one)]


def test_a_dry_run_lists_what_a_run_does_and_a_repeat_changes_nothing(server, output, load):
    untouched = snapshot(server)
    steps = [written({load: weekly_band()}), written({load: weekly_band(1)}, direction="above")]
    for step in (*steps, written({load: band()}, step=60), publication()):
        before = snapshot(server)
        planned = output().publish(step, dry_run=True)
        assert planned and snapshot(server) == before
        assert output().publish(step) == planned
        after = snapshot(server)
        assert output().publish(step) == [] and snapshot(server) == after
    assert snapshot(server) == untouched


def test_a_new_band_changes_one_item_in_place(server, output, load):
    output().publish(written({load: weekly_band()}))
    before = ids(server, load)
    (change,) = output().publish(written({load: weekly_band(1)}))
    assert change.startswith("update item normalcy.band[load,load,") and ids(server, load) == before
    assert output().check().endswith(": 1")


def test_triggers_link_to_the_series_page_while_there_is_one(server, output, load):
    plain = written({load: band()})
    output().publish(replace(plain, pages="https://ops.example"))
    page = f"https://ops.example/{series_page('load', load)}"
    assert {row["url"] for row in objects(server, "trigger", load)} == {page, ""}
    output().publish(plain)
    assert {row["url"] for row in objects(server, "trigger", load)} == {""}


def test_managed_items_are_never_series(server, output, load):
    output().publish(written({load: band()}))
    everything = ZabbixSettings(**server.source).open().list_series(job(query="*"), 0)
    assert [one for one in everything if one.get("host") == load.get("host")] == [load]


def test_a_job_without_data_and_another_owner_keep_their_objects(server, output, load):
    output().publish(written({load: band()}))
    before = snapshot(server)
    assert output().publish(written({}, fetched=None)) == []
    assert output(owner="other").publish(written({load: band()}))
    assert output(owner="other").publish(publication())
    assert snapshot(server) == before


def test_a_series_whose_item_is_gone_loses_its_objects(server, output, load):
    output().publish(written({load: band()}))
    server.call("item.delete", ids(server, load)[:1])
    output().publish(written({load: band()}))
    assert ids(server, load) == []


def test_edits_are_undone_but_a_disabled_trigger_and_added_dependencies_stay(server, output, load):
    output().publish(written({load: band()}))
    *_, warning = objects(server, "trigger", load, selectDependencies=["triggerid"])
    expression = f"last(/{load.get('host')}/load)=0"
    (down,) = server.call("trigger.create", description="down", expression=expression)["triggerids"]
    depends = [*warning["dependencies"], {"triggerid": down}]
    edits = {"status": 1, "priority": 5, "dependencies": depends}
    server.call("trigger.update", triggerid=warning["triggerid"], **edits)

    (change,) = output().publish(written({load: band()}))
    assert change.endswith(": priority")
    (now,) = server.call(
        "trigger.get", triggerids=warning["triggerid"], selectDependencies=["triggerid"]
    )
    assert (now["status"], now["priority"], len(now["dependencies"])) == ("1", "2", 1)


def test_objects_from_before_the_state_item_are_updated_in_place(server, output, load):
    """Their triggers read the verdict, and a warning depended on the critical trigger."""
    wanted = written({load: band()}, direction="above")
    output().publish(wanted)
    (state,) = objects(server, "item", load, search={"key_": "normalcy.state"})
    verdict = f"/{load.get('host')}/{state['key_'].replace('state[', 'verdict[')}"
    critical, warning = (
        row
        for row in objects(server, "trigger", load, selectTags=["tag", "value"])
        if "above" in row["description"]
    )
    for row, rule in ((critical, "above-critical"), (warning, "above-warning")):
        fields = {"description": row["description"], "expression": f"last({verdict})=3"}
        tags = {tag["tag"]: tag["value"] for tag in row["tags"]}
        fields["tags"] = tag_list((tags | dict([rule_tag(rule, fields)])).items())
        fields |= {"recovery_mode": 1, "recovery_expression": f"last({verdict})=0"}
        fields["dependencies"] = [{"triggerid": critical["triggerid"]}] * (row is warning)
        server.call("trigger.update", triggerid=row["triggerid"], **fields)
    server.call("item.delete", [state["itemid"]])

    changes = [change.split(" ", 2)[:2] for change in output().publish(wanted)]
    assert changes == [["create", "item"], ["update", "trigger"], ["update", "trigger"]]
    rows = objects(server, "trigger", load, selectDependencies=["triggerid"])
    assert [(row["recovery_mode"], row["dependencies"]) for row in rows] == [("0", [])] * 3
    assert output().publish(wanted) == []


@pytest.mark.parametrize("kind", ["trigger", "graph", "item"])
def test_what_a_user_built_on_a_bound_outlives_the_job(server, output, kind, caplog):
    hostid, one = server.host(f"built {kind}"), series("load", host=f"built {kind}")
    server.item(hostid, "load")
    output().publish(written({one: band()}))
    (upper,) = objects(server, "item", one, search={"key_": "normalcy.upper"}, selectTags="extend")
    ours = objects(server, "trigger", one, expandExpression=True, selectTags="extend")[0]
    fields = {
        "trigger": {
            "description": "a clone",
            "expression": ours["expression"],
            "tags": ours["tags"],
        },
        "graph": {"name": "mine", "gitems": [{"itemid": upper["itemid"], "color": "00AA00"}]},
        "item": {"hostid": hostid, "name": "mine", "key_": "mine", "type": 18, "value_type": 0}
        | {"master_itemid": upper["itemid"], "tags": upper["tags"]},
    }
    made = server.call(f"{kind}.create", fields[kind])[f"{kind}ids"]

    assert output().publish(publication())
    assert output().publish(publication()) == []
    assert server.call(f"{kind}.get", {f"{kind}ids": made}) and "stays because" in caplog.text
    assert len(objects(server, "trigger", one)) == (kind == "trigger")
    server.call(f"{kind}.delete", made)
    output().publish(publication())
    assert len(ids(server, one)) == 1


def test_a_host_that_refuses_does_not_stop_the_others(server, output):
    hosts = {name: server.host(name, name) for name in ("locked", "open")}
    for hostid in hosts.values():
        server.item(hostid, "load")
    login = server.user("writer", ADMIN_ROLE, {"locked": READ, "open": WRITE})

    bands = {series("load", host=name): band() for name in hosts}
    with pytest.raises(OutputError, match=r"all was written but for .* on locked: .*write access"):
        output(login).publish(written(bands))
    assert [len(objects(server, "trigger", one)) for one in bands] == [0, 5]
    with pytest.raises(OutputError, match="may not change any host"):
        output(server.user("onlooker", ADMIN_ROLE, {"open": READ})).check()


def test_a_discovered_item_with_a_bare_star_is_explained_and_stops_no_other(
    server, output, load, monkeypatch
):
    monkeypatch.setattr("normalcy_plugins.outputs.zabbix.output._MOST_REFUSALS", 1)
    itemid = server.item(server.host("discovered"), "a[*]")
    server.sql(f"UPDATE items SET flags = 4 WHERE itemid = {itemid}")
    with pytest.raises(OutputError, match=r"all was written but .* on discovered: .*write a bare"):
        output().publish(written({series("a[*]", host="discovered"): band(), load: band()}))
    assert objects(server, "trigger", load)


def test_long_names_awkward_labels_and_a_very_fine_band_fit_and_settle(server, output):
    key = 'log["/a \\"b\\"",{$M},' + "x" * 1900 + "]"
    server.item(server.host("long.name-1 x"), key, name="{$M} é " * 36)
    one, fine = series(key, host="long.name-1 x"), weekly_band()
    fine = fine.on(replace(fine.grid, step=60, count=60 * fine.grid.count))
    fine = replace(fine, upper=fine.upper + fine.grid.times % 997, drop=fine.jump, origin=-1.0)
    texts = {"team": AWKWARD + " " * 300 + "x", "empty": ""}
    wanted = written({one: fine}, "n" * 100, labels=texts, annotations=texts)
    assert output().publish(wanted)
    assert output().publish(wanted) == []
    assert output().publish(written({one: band()}, "n" * 100, step=60))
    assert int(server.sql("SELECT max(octet_length(params)) FROM item_preproc")) < 65_535


def test_only_jobs_of_this_zabbix_can_be_written(output, load):
    with pytest.raises(OutputError, match="does not read from this Zabbix"):
        output().publish(publication(job_bands(job(source="prom"), {load: band()})))
    with pytest.raises(OutputError, match='"prom" is not a Zabbix source'):
        output(source="prom")
