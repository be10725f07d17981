"""Sorting the series of some jobs into systems, by their labels."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

from normalcy.systems.members import Member
from normalcy.types.series import NAME_LABEL, Series

_PORT = re.compile(r"^(\[.*\]|[^:]*):\d+$")


@dataclass(frozen=True)
class SystemGroup:
    """The members of a configured system that share these values of its `by` labels."""

    system: str
    labels: tuple[tuple[str, str], ...]
    members: tuple[Member, ...]

    @property
    def title(self) -> str:
        return self.system + (Series(self.labels).name if self.labels else "")


def group_members(
    system: str,
    members: Iterable[Member],
    by: Sequence[str],
    aliases: Mapping[str, Sequence[str]],
) -> list[SystemGroup]:
    """The groups of two or more, their members named as briefly as tells them apart.

    A label with aliases joins sources, so its port is ignored: `web1:9100` meets `web1`.
    """

    def value(series: Series, label: str) -> str:
        found = next(filter(None, map(series.get, (label, *aliases.get(label, ())))), "")
        return _PORT.sub(r"\1", found) if label in aliases else found

    groups: defaultdict[tuple[tuple[str, str], ...], list[Member]] = defaultdict(list)
    for member in sorted(members, key=lambda one: (one.job, one.series)):
        groups[tuple((label, value(member.series, label)) for label in by)].append(member)
    hidden = {*by, *(alias for label in by for alias in aliases.get(label, ()))}
    return [
        SystemGroup(system, labels, _named(own, hidden))
        for labels, own in sorted(groups.items())
        if len(own) > 1
    ]


def _named(members: list[Member], hidden: set[str]) -> tuple[Member, ...]:
    sizes = Counter(member.job for member in members)

    def name(member: Member, without: set[str]) -> str:
        labels = {key: value for key, value in member.series.labels if key not in without}
        if sizes[member.job] == 1 or not labels:
            return member.job
        if len(sizes) > 1 and NAME_LABEL in labels:
            return f"{member.job}/{Series.of(labels).name}"
        return Series.of({NAME_LABEL: member.job} | labels).name

    brief = Counter(name(member, hidden) for member in members)
    return tuple(
        replace(member, name=name(member, hidden if brief[name(member, hidden)] == 1 else set()))
        for member in members
    )
