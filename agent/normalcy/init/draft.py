"""Choosing the jobs and systems of a first configuration."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from fnmatch import fnmatchcase
from itertools import islice

from normalcy.config.discovery import Discovers, Keys, Proposal
from normalcy.config.protocols import SourceSettings
from normalcy.errors import SourceError
from normalcy.init.presets import Exporter, load_families
from normalcy.init.trial import Probe, Working

MOST_OTHER_JOBS = 20
_MOST_OTHERS_TRIED = 3 * MOST_OTHER_JOBS
_MOST_SYSTEMS = 200  # each has a model of its own, relearned every day
_LEAST_MEMBERS = 3
_MOST_POOLED = 100
_QUIET = {"alerts": "ticket", "budget": 1}


@dataclass
class Draft:
    facts: Mapping[str, object]
    jobs: dict[str, Working] = field(default_factory=dict)
    refused: dict[str, str] = field(default_factory=dict)
    """Why the server would not give these jobs."""
    systems: list[Keys] = field(default_factory=list)
    history: dict[str, int] = field(default_factory=dict)
    """How far back the first job of each family reaches, by the family's title."""


def draft_configuration(settings: SourceSettings, now: int, trying: Callable[[str], None]) -> Draft:
    """`trying` is told the name of each job as its turn comes."""
    assert isinstance(settings, Discovers)
    families = load_families(settings.type)
    discovery = settings.discover([preset for one in families for preset in one.presets], now)
    draft, trial = Draft(discovery.facts), Probe(settings, now)

    def working(proposals: Iterable[Proposal]) -> Iterator[tuple[str, Working]]:
        for proposal in proposals:
            if proposal.name not in draft.jobs:
                trying(proposal.name)
                try:
                    if found := trial.attempt(proposal):
                        draft.refused.pop(proposal.name, None)
                        yield proposal.name, _quietened(found)
                except SourceError as error:
                    draft.refused[proposal.name] = str(error)

    draft.jobs.update(working(discovery.known))
    for number, others in enumerate([discovery.others, *discovery.last_resorts]):
        if not (number and draft.jobs):
            draft.jobs.update(islice(working(islice(others, _MOST_OTHERS_TRIED)), MOST_OTHER_JOBS))
    if not draft.jobs:
        raise SourceError(_nothing_found(draft.refused))
    draft.systems = [system for one in families if (system := _system(one, draft.jobs))]
    for job in draft.jobs.values():
        if job.proposal.family not in draft.history:
            with suppress(SourceError):
                draft.history[job.proposal.family] = trial.history(job)
    return draft


def _quietened(job: Working) -> Working:
    """A busy host is seldom an outage, and nobody has vouched for an unknown metric."""
    return job if job.proposal.pages else replace(job, keys={**job.keys, **_QUIET})


def _nothing_found(refused: Mapping[str, str]) -> str:
    for name, reason in refused.items():
        return f"no job works on this server. The first to fail was {name}: {reason}"
    return (
        "the server has no numeric samples from the last day, so there is nothing to learn. "
        "Check that it is collecting, and that this user may read its data"
    )


def _system(family: Exporter, jobs: Mapping[str, Working]) -> Keys | None:
    """The family's system, grouped by those of its labels that all the members have."""
    if not (system := family.system):
        return None
    members = [
        job
        for name, job in jobs.items()
        if job.proposal.family == family.title
        and not job.coarser
        and any(fnmatchcase(name, pattern) for pattern in system["jobs"])
    ]
    names = [job.job.name for job in members]
    by = [label for label in system["by"] if _all_have(members, label, system.get("aliases", {}))]
    if by and len(members) >= _LEAST_MEMBERS and len(members[0].series) <= _MOST_SYSTEMS:
        return {**system, "jobs": names, "by": by}
    if family.pooled and _LEAST_MEMBERS <= sum(len(job.series) for job in members) <= _MOST_POOLED:
        return {"name": system["name"], "jobs": names}
    return None


def _all_have(jobs: Sequence[Working], label: str, aliases: Mapping[str, Sequence[str]]) -> bool:
    names = (label, *aliases.get(label, ()))
    return all(any(one.get(name) for one in job.series for name in names) for job in jobs)
