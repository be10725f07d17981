"""Nothing that is broken goes unsaid."""

import pytest

from normalcy.cli.digest_tables import print_digest
from normalcy.digest.compose import Composer
from normalcy.digest.document import digest_json
from normalcy.digest.summary import digest_message, headline
from normalcy.errors import OutputError
from normalcy.run.cycle import Cycle
from normalcy.run.deliver import MOST_WAITING
from normalcy.serve.health import health_metrics
from normalcy.store.problems import Problem
from normalcy.templating import Templates
from normalcy.types.series import DAY, HOUR, WEEK
from tests.support.world import NOW, _Output, daily, host, scaled


def said(digest):
    return [(one.part, one.count, one.lasting) for one in digest.problems]


def metric(world, name, kind):
    with world.store() as store:
        samples = [s for family in health_metrics(world.config(), store) for s in family.samples]
    return next(s.value for s in samples if (s.name, s.labels) == (name, {"kind": kind}))


def refuse(*_, **__):
    raise OutputError("it is refused")


def test_a_noted_problem_fails_one_run_and_is_in_one_digest(world):
    world.run()
    assert headline(world.digest) == "All quiet"
    with world.store() as store:
        for chunk in (1, 1, 2):
            store.problems.note(Problem(NOW + 60, "damage", "load", f"Chunk {chunk} is lost."))
    assert list(world.run(NOW + HOUR, digest=False).failures) == ["damaged state of load"]
    assert not world.run(NOW + 2 * HOUR).failures
    assert said(world.digest) == [("damaged state of load", 3, None)]
    assert metric(world, "normalcy_last_problem_timestamp_seconds", "damage") == NOW + 60
    world.run(NOW + 3 * HOUR)
    assert headline(world.digest) == "All quiet"


def test_a_failure_is_told_while_it_lasts_in_every_form(world, monkeypatch, capsys):
    config = world.config(report={"path": world.folder / "report"})
    with monkeypatch.context() as patch:
        patch.setattr(_Output, "publish", refuse)
        for hour in range(3):
            world.run(NOW + hour * HOUR, config, digest=hour == 1)
        assert said(world.digest) == [("output memory", 2, True)]
    assert metric(world, "normalcy_failing_parts", "output") == 1
    message = digest_message(world.digest)
    assert (message.headline, message.tone) == ("1 agent problem", "critical")
    print_digest(world.digest)
    texts = [capsys.readouterr().out, (world.folder / "report/index.html").read_text()]
    texts += [
        message.render(Templates(None), n) for n in ("text.txt", "slack.mrkdwn", "teams.json")
    ]
    assert all("it is refused" in text and "still failing" in text for text in texts)
    assert digest_json(world.digest)["problems"][0]["lasting"] is True
    world.run(NOW + 3 * HOUR)
    assert said(world.digest) == [("output memory", 3, False)]
    world.run(NOW + 4 * HOUR)
    assert not world.digest.problems


def test_the_report_and_the_textfile_are_parts_too(world):
    (blocked := world.folder / "blocked").touch()
    config = world.config(report={"path": blocked / "r"}, metrics={"textfile": blocked / "t.prom"})
    world.run(config=config)
    assert said(world.digest) == [("report", 1, True)]
    world.run(NOW + HOUR, config)
    assert sorted(said(world.digest)) == [("metrics.textfile", 2, True), ("report", 2, True)]
    blocked.unlink()
    blocked.mkdir()
    world.run(NOW + 2 * HOUR, config)
    assert not any(one.lasting for one in world.digest.problems)


def test_a_failed_judging_between_runs_reaches_those_concerned(world):
    notify = [{"alerts": True, "jobs": ["load"]}, {"name": "dba", "jobs": ["db"]}]
    config = world.config([{}, {"name": "db"}], notify)
    world.run(config=config)
    for minute in (1, 2, 3):
        world.down = minute < 3
        Cycle(config).judge(NOW + 60 * minute)
    world.run(NOW + HOUR, config)
    assert said(world.digest) == [("judging load", 2, False)]
    assert not world.digests["dba"][-1].problems


def test_dropped_and_damaged_digests_are_reported(world):
    world.refusing = {"ops"}
    world.run()
    with world.store() as store:
        digest = store.outbox.digest(store.outbox.queue("ops")[0])
        for _ in range(MOST_WAITING):
            store.outbox.add("ops", digest)
    assert "Gave up" in world.run(NOW + 60).failures["delivery"]
    world.refusing = set()
    with world.store() as store:
        first = store.outbox.queue("ops")[0]
        store.db.execute("UPDATE outbox SET digest = x'00' WHERE id = ?", first)
    assert "damaged" in world.run(NOW + 120).failures["delivery"]
    assert said(world.digest) == [("delivery", 1, None)]


def test_a_digest_that_cannot_be_made_keeps_its_period(world, monkeypatch):
    world.signals["a"] = scaled(daily("a"), 3, NOW + HOUR, NOW + 2 * HOUR)
    world.run()
    with monkeypatch.context() as patch:
        patch.setattr(Composer, "digest", refuse)
        assert list(world.run(NOW + DAY).failures) == ["digest for ops"]
    world.run(NOW + DAY + 6 * HOUR, digest=None)
    assert [entry.series for entry in world.digest.above] == [host("a")]
    assert said(world.digest) == [("digest for ops", 1, False)]
    world.run(NOW + DAY + 7 * HOUR, digest=None)
    assert len(world.digests["ops"]) == 2


@pytest.mark.parametrize("days", [(1, 2), (3,)], ids=["source down", "agent stopped first"])
def test_exceptions_that_are_judged_late_are_told_once(world, days):
    world.signals["a"] = scaled(daily("a"), 3, NOW + 2 * HOUR, NOW + 3 * HOUR)
    world.run()
    for day in (*days, 4, 5):
        world.down = day in days
        world.run(NOW + day * DAY)
    (told,) = [digest for digest in world.digests["ops"] if digest.above]
    assert (told.start, told.end) == (NOW, NOW + 4 * DAY)


def test_only_problems_that_have_been_told_grow_old(world):
    with world.store() as store:
        store.problems.note(Problem(NOW - 5 * WEEK, "history", "", "Pruned."))
    world.run(digest=False)
    world.run(NOW + 60)
    assert said(world.digest) == [("history", 1, None)]
    with world.store() as store:
        assert not store.problems.since(0)


def test_a_stop_of_more_than_a_week_loses_no_exception_that_was_judged(world):
    world.signals["a"] = scaled(daily("a"), 3, NOW + HOUR, NOW + 2 * HOUR)
    world.run()
    world.run(NOW + 3 * HOUR, digest=False)
    world.run(NOW + 9 * DAY)
    assert (world.digest.start, world.digest.above[0].series) == (NOW, host("a"))


def test_a_side_copy_that_cannot_be_written_is_told(world, monkeypatch):
    monkeypatch.setattr("normalcy.run.recovery._write_notes", lambda config: "no room")
    world.run()
    world.run(NOW + HOUR)
    assert said(world.digest) == [("side copy", 1, True)]
