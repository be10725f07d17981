"""What waits for a receiver follows it through edits of `notify`, and goes to no other."""

import pytest

from normalcy.run.cycle import Cycle
from normalcy.types.series import HOUR, WEEK
from normalcy_plugins.notifiers.webhook import WebhookSettings
from tests.support.mock_http import mock_http
from tests.support.world import NOW, daily, scaled

A, B = "/hook-of-team-a", "/hook-of-team-b"


@pytest.fixture
def server():
    with mock_http(lambda request: (404 if request.path in hooks.down else 200, "")) as hooks:
        hooks.down = {A}
        yield hooks


@pytest.fixture
def config(world, server):
    def with_hooks(*hooks):
        keys = [{"url": hook} if isinstance(hook, str) else hook for hook in hooks]
        notify = [
            WebhookSettings(type="webhook", **k | {"url": server.url + k["url"]}) for k in keys
        ]
        return world.config([{}, {"name": "db"}]).model_copy(update={"notify": tuple(notify)})

    return with_hooks


@pytest.fixture
def then(world, server, config):
    def run(*hooks, now=NOW + HOUR):
        server.down = set()
        server.requests.clear()
        failures = world.run(now, config(*hooks), digest=False).failures
        return [request.path for request in server.requests], " ".join(failures.values())

    return run


def as_format_1(world):
    with world.store() as store:
        store.db.execute("DELETE FROM receivers")
        store.db.execute("DELETE FROM told")


def test_a_removed_receivers_digest_is_reported_and_waits_for_its_return(world, config, then):
    world.run(config=config(A, B))
    sent, failures = then(B)
    assert not sent
    assert "leaves 1 waiting digest" in failures
    assert then(B) == ([], "")
    assert then(B, A) == ([A], "")
    assert not any(b"hook-of" in file.read_bytes() for file in world.folder.glob("state/*.db*"))


def test_a_stranded_digest_is_given_up_aloud(world, config, then):
    world.run(config=config(A))
    assert "new address" in then(B)[1]
    assert "Gave up on 1 digest" in then(B, now=NOW + 3 * WEEK)[1]


@pytest.mark.parametrize(
    ("before", "after", "sent"),
    [
        ([A, B], [B, A], [A]),
        ([B, A], [A], [A]),
        ([A], [B, {"url": A, "name": "ops"}], [A]),
        ([{"url": A, "bearer_token": "old-t0ken"}], [{"url": A, "bearer_token": "new-t0ken"}], [A]),
        ([{"url": A, "name": "ops"}], [{"url": B, "name": "ops"}], [B]),
    ],
)
def test_a_digest_follows_its_receiver(world, config, then, before, after, sent):
    world.run(config=config(*before))
    assert then(*after) == (sent, "")


def test_tenants_at_one_address_are_told_apart(world, server, config, then):
    one, other = ({"url": A, "headers": {"X-Team": team}} for team in ("team-0ne", "team-tw0"))
    world.run(config=config(one | {"jobs": ["db"]}, other))
    assert then(other)[0] == [A]
    assert len(server.requests[0].json["jobs"]) == 2


def test_firing_alerts_do_not_end_in_another_channel(world, server, config):
    world.signals["a"], server.down = scaled(daily("a"), 5, NOW - HOUR), set()
    a, b = ({"url": url, "alerts": True, "jobs": [job]} for url, job in ((A, "load"), (B, "db")))
    world.run(config=config(a, b), digest=False)
    assert len(server.requests) == 2
    Cycle(config(b)).judge(NOW + 60)
    assert len(server.requests) == 2


@pytest.mark.parametrize(("order", "sent"), [("ab", [A]), ("ba", [A]), ("b", [])])
def test_a_state_that_knew_only_positions(world, config, then, order, sent):
    hooks = {"a": {"url": A, "jobs": ["load"]}, "b": {"url": B, "jobs": ["db"]}}
    world.run(config=config(*hooks.values()))
    as_format_1(world)
    paths, failures = then(*map(hooks.get, order))
    assert (paths, "not certain" in failures) == (sent, not sent)
