"""The agent's own alerts under silences, `alerts` and overrides."""

import pytest

from normalcy.config.job import Job
from normalcy.types.series import DAY, HOUR, MINUTE
from tests.run.test_one_judge import MIDNIGHT, by_the_calendar, configured, signal, watch_through


@pytest.fixture(autouse=True)
def _detector(monkeypatch):
    monkeypatch.setattr(Job, "learner", property(lambda _: by_the_calendar))


def test_a_silence_over_midnight_holds_from_the_run_after_it_is_set(world):
    world.signals = {"a": signal((MIDNIGHT - 20 * MINUTE, MIDNIGHT + DAY, 300))}
    world.run(MIDNIGHT - HOUR, configured(world), digest=False)
    config = configured(world, maintenance=[{"from": "23:30", "to": "00:30", "silence": True}])
    [notice] = watch_through(world, config, MIDNIGHT - 10 * MINUTE, MIDNIGHT + HOUR, 25 * MINUTE)
    assert (notice.status, notice.alert.start) == ("firing", MIDNIGHT + 30 * MINUTE)


def test_only_the_series_that_page_turn_critical(world):
    world.signals = dict.fromkeys(("page", "ticket", "a"), signal((MIDNIGHT, MIDNIGHT + DAY, 300)))
    overrides = [{"match": f'host="{how}"', "alerts": how} for how in ("page", "ticket")]
    config = configured(world, alerts="digest", overrides=overrides)
    notices = watch_through(world, config, MIDNIGHT + HOUR, MIDNIGHT + HOUR + 1)
    told = {one.alert.series.get("host"): one.alert.severity for one in notices}
    assert told == {"page": "critical", "ticket": "warning"}
