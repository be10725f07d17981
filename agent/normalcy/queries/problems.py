"""Which of the agent's own problems concern those who hear of some jobs."""

from collections.abc import Iterable, Sequence

from normalcy.config.job import Job
from normalcy.config.schema import Config
from normalcy.types.digest import Trouble


def problems_of(
    config: Config, jobs: Sequence[Job], troubles: Iterable[Trouble]
) -> tuple[Trouble, ...]:
    """What lasts comes first, then what was lost. A job that is failing is in its own summary."""
    names = {job.name for job in jobs}
    own = (
        one
        for one in troubles
        if not (one.kind == "job" and one.lasting) and names & (_touched(config, one) or names)
    )
    order = {True: 0, None: 1, False: 2}
    return tuple(sorted(own, key=lambda one: (order[one.lasting], -one.last)))


def _touched(config: Config, trouble: Trouble) -> set[str]:
    """The configured jobs that it is about. With none, it is everybody's concern."""
    every = {job.name for job in config.jobs}
    if trouble.job:
        return every & {trouble.job}
    what, _, subject = trouble.part.partition(" ")
    output, _, held = subject.partition(" ")
    if what == "output" and output in config.destinations:
        own = {job.name for job in config.jobs_of(config.destinations[output])}
        return own & {held.strip("()").removeprefix("job ")} or own
    if what == "system":
        name = subject.partition("{")[0]
        return {job for one in config.systems if one.name == name for job in one.jobs or every}
    return set()
