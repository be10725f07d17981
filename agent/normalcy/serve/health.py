"""The agent's own metrics. All come from the store, so they are right at once after a restart."""

from collections.abc import Iterator, Mapping
from typing import get_args

from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric

from normalcy.config.schema import Config
from normalcy.serve.labels import JOB_LABEL
from normalcy.store.problems import Kind
from normalcy.store.store import Store
from normalcy.version import VERSION


def health_metrics(config: Config, store: Store) -> Iterator[Metric]:
    yield _gauge("build_info", "The running version.", "version", {VERSION: 1})
    for name, summary, value in (
        ("last_run_timestamp_seconds", "When the last run began.", store.tallies.get("last_run")),
        ("run_duration_seconds", "How long it took.", store.tallies.get("run_seconds")),
        ("run_interval_seconds", "How often runs are due.", config.schedule.learn),
        ("state_bytes", "The size of the database.", store.db.path.stat().st_size),
    ):
        yield GaugeMetricFamily(f"normalcy_{name}", summary, value or 0)
    yield from _jobs(config, store)
    yield _errors(store, "output", "Failed attempts to write an output.", config.destinations)
    failing = {name: store.tallies.get("output_failing", name) or 0 for name in config.destinations}
    yield _gauge("output_failing", "1 if the last attempt to write failed.", "output", failing)
    yield _errors(store, "delivery", "Failed attempts to send to a receiver.", config.receivers)
    waiting = {name: len(store.outbox.queue(name)) for name in config.receivers}
    yield _gauge("outbox_digests", "Digests not yet acknowledged.", "receiver", waiting)
    yield from _problems(store, sum(waiting.values()))


def _problems(store: Store, waiting: int) -> Iterator[Metric]:
    yield GaugeMetricFamily(
        "normalcy_stranded_digests",
        "Digests that wait for a receiver which is no longer configured.",
        store.outbox.count() - waiting,
    )
    failing, noted = (dict.fromkeys(get_args(Kind), 0) for _ in range(2))
    for one in store.problems.since(0):
        if one.lasting is None:
            noted[one.kind] = max(noted.get(one.kind, 0), one.last)
        else:
            failing[one.kind] = failing.get(one.kind, 0) + one.lasting
    yield _gauge("failing_parts", "Parts of the agent whose last try failed.", "kind", failing)
    yield _gauge(
        "last_problem_timestamp_seconds",
        "When something was last damaged, pruned unusually or given up, or 0.",
        "kind",
        noted,
    )


def _jobs(config: Config, store: Store) -> Iterator[Metric]:
    records = {job.name: store.jobs.record(job) for job in config.jobs}
    yield _gauge(
        "job_last_success_timestamp_seconds",
        "When the job last ran whole, or 0.",
        JOB_LABEL,
        {name: record.succeeded or 0 for name, record in records.items()},
    )
    yield _gauge(
        "job_duration_seconds",
        "How much of the last run the job took.",
        JOB_LABEL,
        {name: store.tallies.get("job_seconds", name) or 0 for name in records},
    )
    yield _errors(store, "fetch", "Failed attempts to fetch or learn a job.", records)
    states = GaugeMetricFamily(
        "normalcy_series",
        "Series that have a band, are still learning, or (as well) have stopped reporting.",
        labels=[JOB_LABEL, "state"],
    )
    kinds = GaugeMetricFamily(
        "normalcy_category_series", "Series in each category.", labels=[JOB_LABEL, "category"]
    )
    for job in config.jobs:
        census = store.bands(job).census()
        states.add_metric([job.name, "learned"], census.banded)
        states.add_metric([job.name, "learning"], census.learning)
        states.add_metric([job.name, "stopped"], store.tallies.get("stopped", job.name) or 0)
        for category, count in census.categories.items():
            kinds.add_metric([job.name, category], count)
    yield from (states, kinds)


def _gauge(name: str, summary: str, label: str, values: Mapping[str, float]) -> Metric:
    family = GaugeMetricFamily(f"normalcy_{name}", summary, labels=[label])
    for subject, value in values.items():
        family.add_metric([subject], value)
    return family


def _errors(store: Store, kind: str, summary: str, subjects: Mapping[str, object]) -> Metric:
    label = {"fetch": JOB_LABEL, "output": "output", "delivery": "receiver"}[kind]
    family = CounterMetricFamily(f"normalcy_{kind}_errors", summary, labels=[label])
    for subject in subjects:
        family.add_metric([subject], store.tallies.get(f"{kind}_errors", subject) or 0)
    return family
