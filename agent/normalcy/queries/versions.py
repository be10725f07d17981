"""Reading one query for deploys from its source."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from normalcy.config.deploys import DeployQuery
from normalcy.config.protocols import SourceSettings
from normalcy.errors import SourceError
from normalcy.judge.versions import SETTLING, find_deploys, service_labels
from normalcy.types.deploy import Deploy, Labels, Version
from normalcy.types.series import HOUR, Floats, Grid, Series

LONGEST_READING = 22 * HOUR


@dataclass
class Reading:
    """`versions` are those that were seen, as of `settled`. Later deploys may yet be taken back."""

    settled: int
    deploys: list[Deploy] = field(default_factory=list)
    versions: list[Version] = field(default_factory=list)
    services: set[Labels] = field(default_factory=set)


def read_versions(
    query: DeployQuery, source: SourceSettings, known: Sequence[Version], since: int, end: int
) -> Reading:
    """The deploys in `[since, end]`, given the versions that were `known` at `since`."""
    job = query.as_job(source.job_options())
    grid = Grid.spanning(since - SETTLING, end + 1, job.step)
    services: dict[Labels, dict[Labels, Floats]] = defaultdict(dict)
    unversioned: Series | None = None
    for piece in source.open().fetch(job, grid):
        place = grid.locate(piece.grid.start, piece.grid.end)
        for series, values in zip(piece.series, piece.values, strict=True):
            service, version = query.split(series)
            if not version:
                unversioned = series
            elif (values > 0).any():
                counts = services[service].setdefault(version, np.zeros(grid.count))
                counts[place] += np.fmax(values, 0)
    if unversioned and not services:
        raise SourceError(
            f"no series has a label that holds a version. One is {unversioned.name}. "
            "Name the label that a deploy changes under `version`"
        )
    earlier = defaultdict(list)
    for one in known:
        earlier[one.service].append(one)
    reading = Reading(max(since, end - SETTLING), services=set(map(service_labels, services)))
    for service, instances in services.items():
        deploys, versions = find_deploys(
            service, grid, instances, earlier[service], since, reading.settled
        )
        reading.deploys += deploys
        reading.versions += versions
    return reading
