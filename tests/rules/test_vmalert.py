"""The same rules in a real vmalert, against a real VictoriaMetrics."""

import time

import pytest

from normalcy.errors import OutputError
from normalcy.types.relations import Relation, SystemRelations, Term
from tests.support.bands import (
    AWKWARD,
    band,
    exposition,
    job,
    job_bands,
    publication,
    rule_file,
    runway,
    series,
)
from tests.support.prometheus import alertmanager, ask, exposed
from tests.support.servers import wait_for
from tests.support.victoria import victoria_metrics
from tests.support.vmalert import has_flag, vmalert

STEP = 2  # what it records can take a second to become searchable
OUT_FOR = 10 * STEP  # and then it is just inside its band
CYCLES = {AWKWARD: [500], "mild": [70], "gap": [95], "well": [100], "jump": [115] * 2 + [100] * 8}
CYCLES |= {"outage": [0], "stuck": [100]}
EXPECTED = {
    *(
        ("NormalcyOutOfBand", mode, *alert)
        for mode in ("inline", "served")
        for alert in (
            (AWKWARD, "above", "critical"),
            ("mild", "below", "warning"),
            ("gap", "below", "warning"),
            ("jump", "above", "warning"),
            ("outage", "below", "critical"),
            ("stuck", "below", "warning"),
            ("held", "above", "warning"),
        )
    ),
    ("NormalcyRunningOut", "inline", "well", None, "warning"),
    ("NormalcyRunningOut", "served", "well", None, "warning"),
    ("NormalcyRelationsBroken", None, None, None, "warning"),
}


def watched(name):
    bands = {series("load", a=a): band(jump=10) for a in CYCLES}
    bands[series("load", a="gap")] = band(forbidden=((90, 98),))
    full = {series("load", a="well"): runway(110, 100, 1)}
    bands[series("load", a="outage")] = band(jump=10, drop=10, origin=-5.0)
    bands[series("load", a="stuck")] = band(always_moves=True)
    bands[series("load", a="held")] = band(origin=-5.0)
    terms = {"critical_for": 2 * STEP, "collapse_for": 2 * STEP, "frozen_for": STEP}
    policy = {"step": STEP, "duration": 2 * STEP, "window": 4 * STEP, "keep_firing": 4 * STEP}
    policy["terms"] = terms
    return job_bands(job(name, "load", **policy, capacity={"limit": 110}), bands, full)


def fill(storage):
    """The samples and the served bands of the next few minutes."""
    now = int(time.time())
    served = exposition([watched("served")], now).decode().splitlines()
    lines = []
    for at in range(now - 10, now + 300):
        values = [f"{exposed(series('load', a=a))} {v[at % len(v)]}" for a, v in CYCLES.items()]
        values += [f'load{{a="held"}} {125 if at < now + OUT_FOR else 119.9}']
        lines += [f"{line} {at}000\n" for line in values + served]
    ask("POST", f"{storage.url}/api/v1/import/prometheus", data="".join(lines).encode())


@pytest.fixture
def servers(tmp_path):
    """Time is scaled down: the step is as long as the look-back, as both are by default."""
    flags = [f"-datasource.queryStep={STEP}s"]
    if has_flag("-rule.evalDelay"):
        flags.append("-rule.evalDelay=1s")
    with (
        victoria_metrics(tmp_path / "storage", flags=["-search.latencyOffset=1s"]) as storage,
        alertmanager(tmp_path / "alertmanager") as receiver,
        vmalert(tmp_path / "vmalert", storage, receiver, flags) as evaluator,
    ):
        fill(storage)
        yield storage, evaluator, receiver


def test_vmalert_loads_the_rules_and_fires_every_kind_of_alert(servers):
    storage, evaluator, receiver = servers
    inline, served = (
        rule_file(
            evaluator.rules_folder / f"{mode}.yml", reload_url=evaluator.reload_url, mode=mode
        )
        for mode in ("inline", "served")
    )
    term = Term("inline", series("load", a="mild"), 1.0)
    system = SystemRelations("shop", (), STEP, (Relation("r", (term,), 0, 1, ""),), 0.5, 1, 0)
    assert inline.check()
    inline.publish(publication(watched("inline"), systems=(system,)))
    served.publish(publication(watched("served")))
    assert served.publish(publication(watched("served"))) == []

    def received():
        ask("GET", f"{storage.url}/internal/force_flush")
        keys = ("alertname", "normalcy_job", "a", "direction", "severity")
        alerts = {tuple(map(one["labels"].get, keys)): one for one in receiver.alerts()}
        # With steps this short, new series are not indexed in time to keep this one quiet.
        return {key: one for key, one in alerts.items() if key[0] != "NormalcyBandsAbsent"}

    wait_for(lambda: received().keys() >= EXPECTED, "the alerts")
    # A critical alert begins as a warning, which Alertmanager may still hold.
    assert {key[:4] for key in received()} == {key[:4] for key in EXPECTED}

    def is_held():
        """Later than `keep_firing` alone would last."""
        received()
        last = 'tlast_over_time(normalcy:breach{a="held", normalcy_test="%s"}[5m])'
        longer = f"{last % 'held'} - ignoring (normalcy_test) {last % 'lasting'} > {5 * STEP}"
        return len(storage.query(longer)) == 2

    wait_for(is_held, "the hold", 90)
    firing = [one for one in evaluator.firing() if one["labels"].get("a") == "held"]
    assert len(firing) == 2
    assert all("It stayed out" in one["annotations"]["description"] for one in firing)
    mild = received()["NormalcyOutOfBand", "inline", "mild", "below", "warning"]
    assert mild["annotations"]["description"].startswith(
        "It is now 70. Expected at this time: 100,"
    )

    before = (evaluator.rules_folder / "inline.yml").read_text()
    (evaluator.rules_folder / "theirs.yml").write_text("groups: [")
    with pytest.raises(OutputError, match="still runs earlier rules"):
        inline.publish(publication(watched("inline")))
    assert (evaluator.rules_folder / "inline.yml").read_text() == before
