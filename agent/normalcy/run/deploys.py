"""Noticing deploys in the metrics, from where the last run stopped."""

from normalcy.config.deploys import DeployQuery
from normalcy.config.schema import Config
from normalcy.judge.versions import SETTLING
from normalcy.queries.versions import LONGEST_READING, Reading, read_versions
from normalcy.run.control import Control, Outcome
from normalcy.store.store import Store


def notice_deploys(
    config: Config, store: Store, now: int, outcome: Outcome, control: Control
) -> None:
    for name, query in deploy_parts(config).items():
        with outcome.attempt(name):
            _catch_up(config, store, query, now, control)


def deploy_parts(config: Config) -> dict[str, DeployQuery]:
    """Each query under the name that its failures go by."""
    return {
        f"deploys {number}" if len(config.deploys) > 1 else "deploys": query
        for number, query in enumerate(config.deploys, 1)
    }


def _catch_up(config: Config, store: Store, query: DeployQuery, now: int, control: Control) -> None:
    settled = max(store.deploys.settled(query.key) or 0, now - query.history)
    first = since = min(settled, now - SETTLING)  # the clock may have been put back
    end = None
    while end != now:
        control.reached("deploys", (since - first) / (now - first))
        end = min(now, since + LONGEST_READING)
        known = store.deploys.versions(query.key)
        reading = read_versions(query, config.sources[query.source], known, since, end)
        _keep(store, query, reading, since, end)
        since = reading.settled
    control.reached("deploys", 1)


def _keep(store: Store, query: DeployQuery, reading: Reading, since: int, end: int) -> None:
    """What the last run took for a deploy may have turned out to be none."""
    with store.db.transaction():
        stored = {
            (one.time, one.labels): one
            for one in store.deploys.between(since, end, removed=True)
            if one.origin == "detected"
        }
        for one in reading.deploys:
            if (one.time, one.labels) not in stored:
                stored[one.time, one.labels] = store.deploys.add(one, query.key)
        found = {(one.time, one.labels) for one in reading.deploys}
        refuted = (
            one
            for key, one in stored.items()
            if key not in found and one.labels in reading.services
        )
        store.deploys.withdraw(query.key, refuted)
        store.deploys.settle(query.key, reading.settled, reading.versions)
