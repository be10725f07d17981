"""A backtest's incidents, joined and named as the agent's are when they are shown."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from normalcy.queries.member_samples import MemberSamples
from normalcy.run.backtest import SeriesBacktest, backtest_incidents, fitting_systems
from normalcy.run.inputs import Inputs
from normalcy.store.store import Store
from normalcy.systems.gaps import Read
from normalcy.systems.groups import group_members
from normalcy.systems.members import Member
from normalcy.systems.together import entry_of, join_incidents
from normalcy.types.incident import Incident
from normalcy.types.series import Frame, Series

_Members = dict[str, tuple[tuple[str, Series], ...]]


def joint_incidents(inputs: Inputs, results: Sequence[SeriesBacktest]) -> list[Incident]:
    """In order of time. They are joined before `since` cuts any part off."""
    found = backtest_incidents(replace(inputs, since=None), results)
    if inputs.store:
        members = _members(inputs, inputs.store)
        found = [replace(one, members=members.get(one.system, ())) for one in found]
        read: Read = MemberSamples(inputs.store, found).read
    else:
        frame, job = next(inputs.jobs[0].frames()), inputs.jobs[0].job.name
        members = {"": tuple((job, one) for one in frame.series)}
        found = [_of_file(one, job, members[""]) for one in found]
        read = _reader(frame)
    joined = join_incidents(found, Counter(map(entry_of, members)), read)
    return [one.incident for one in joined if one.incident.end >= (inputs.since or 0)]


def _members(inputs: Inputs, store: Store) -> _Members:
    """By the title of their system. If none is configured, each job is one."""
    jobs = {
        one.job.name: [Member(one.job.name, m.series, "") for m in store.history(one.job).members()]
        for one in inputs.jobs
    }
    groups = {
        group.title: group.members
        for system in fitting_systems(inputs)
        for group in group_members(
            system.name, (m for job in system.jobs for m in jobs[job]), system.by, system.aliases
        )
    }
    return {title: tuple((m.job, m.series) for m in own) for title, own in (groups or jobs).items()}


def _of_file(incident: Incident, job: str, members: tuple[tuple[str, Series], ...]) -> Incident:
    suspects = tuple(replace(one, job=job) for one in incident.suspects)
    return replace(incident, suspects=suspects, members=members)


def _reader(frame: Frame) -> Read:
    rows = {series: row for row, series in enumerate(frame.series)}
    return lambda _, series, start, end: frame.between(start, end).take([rows[series]])
