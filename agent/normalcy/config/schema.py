"""The configuration as a whole."""

from collections import Counter
from pathlib import Path
from typing import Self
from zoneinfo import ZoneInfo

from pydantic import Field, PrivateAttr

from normalcy.config.agent import DigestSettings, MetricsSettings, ReportSettings, Schedule, Workers
from normalcy.config.calendar import Calendar
from normalcy.config.deploys import DeployQuery
from normalcy.config.fields import ConfigPath, Name, ZoneName, did_you_mean
from normalcy.config.job import Job
from normalcy.config.owner import Owner, path_territory
from normalcy.config.protocols import NotifierSettings, OutputSettings, SourceSettings, Surroundings
from normalcy.config.signing import Signer
from normalcy.config.systems import System
from normalcy.config.web import WebSettings, own_url
from normalcy.errors import InputError
from normalcy.types.series import HOUR
from normalcy.types.site import Site


class Config(Calendar):
    """The top level of `normalcy.yml`. Its calendar keys hold for every job."""

    timezone: ZoneName = "UTC"
    """The zone of schedules, digests and, unless they name their own, jobs."""
    state_dir: ConfigPath = Field(default=Path("state"), validate_default=True)
    """The folder for the agent's database."""
    templates: ConfigPath | None = None
    """A folder of templates that replace the built-in ones of the same name."""
    sources: dict[Name, SourceSettings]
    """Where history comes from, by name."""
    jobs: tuple[Job, ...]
    """What to learn."""
    systems: tuple[System, ...] = ()
    """Which series belong together."""
    deploys: tuple[DeployQuery, ...] = ()
    """How deploys are noticed."""
    outputs: tuple[OutputSettings, ...] = ()
    """Where bands are written."""
    notify: tuple[NotifierSettings, ...] = ()
    """Who is told."""
    schedule: Schedule = Field(default_factory=Schedule)
    """When the agent works."""
    digest: DigestSettings = Field(default_factory=DigestSettings)
    """What a digest covers, and when it is sent."""
    report: ReportSettings = Field(default_factory=ReportSettings)
    """The HTML report."""
    metrics: MetricsSettings = Field(default_factory=MetricsSettings)
    """The agent's own metrics."""
    web: WebSettings = Field(default_factory=WebSettings)
    """The live pages."""
    workers: Workers = Field(default_factory=Workers)
    """Where learning is done."""

    _file: Path | None = PrivateAttr(default=None)

    def from_file(self, path: Path | str) -> Self:
        """A copy that knows where it was read, so that it can be told from other configurations."""
        copy = self.model_copy()
        copy._file = Path(path).absolute()
        return copy

    @property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.timezone)

    @property
    def surroundings(self) -> Surroundings:
        names = tuple(job.name for job in self.jobs)
        owner = Owner(self._file, self.state_dir, names, _places_of) if self._file else None
        # Under cron only a run repeats an alert, so it must outlast a missed run and a slow one.
        lifetime = 3 * max(HOUR, self.schedule.learn)
        return Surroundings(self.sources, self.timezone, self.templates, self.jobs, owner, lifetime)

    @property
    def receivers(self) -> dict[str, NotifierSettings]:
        """The entries of `notify` by name. Unnamed ones of a type are `slack`, `slack#2`, ..."""
        return dict(
            zip(_numbered([n.name or n.type for n in self.notify]), self.notify, strict=True)
        )

    @property
    def destinations(self) -> dict[str, OutputSettings]:
        """The entries of `outputs`, named as the receivers are."""
        return dict(zip(_numbered([o.type for o in self.outputs]), self.outputs, strict=True))

    @property
    def served_jobs(self) -> list[Job]:
        """The jobs whose bands the agent exposes as metrics."""
        outputs = (output for output in self.outputs if output.reads_metrics)
        return list({job.name: job for one in outputs for job in self.jobs_of(one)}.values())

    @property
    def drivers(self) -> set[str]:
        """The names of the jobs that measure other jobs' load."""
        return {job.capacity.driver for job in self.jobs if job.capacity.driver}

    @property
    def pages_url(self) -> str | None:
        address = self.metrics.address
        return self.web.url or (own_url(*address) if address else None)

    def site(self, signed_at: int | None = None) -> Site | None:
        """Where links lead. A `report.url` comes before an address that is only guessed."""
        if not (url := self.web.url if self.report.url else self.pages_url):
            return None
        if signed_at is None or not self.web.sign_links:
            return Site(url)
        return Site(url, Signer(self.state_dir).key(signed_at + self.web.link_lifetime))

    def job(self, name: str) -> Job:
        for job in self.jobs:
            if job.name == name:
                return job
        cure = did_you_mean(name, [job.name for job in self.jobs])
        raise InputError(f'no job named "{name}". {cure}')

    def jobs_named(self, names: tuple[str, ...] | None) -> list[Job]:
        """These jobs, or all of them if there are no names."""
        return [self.job(name) for name in dict.fromkeys(names)] if names else list(self.jobs)

    def jobs_of(self, output: OutputSettings) -> list[Job]:
        if output.jobs is not None:
            return [job for job in self.jobs if job.name in output.jobs]
        return [job for job in self.jobs if output.serves(job.source, self.sources[job.source])]


def _places_of(file: Path) -> set[str] | None:
    from normalcy.config.loader import load_config  # which imports this module

    try:
        config = load_config(file)
    except InputError:
        return None
    paths = filter(None, (config.state_dir, config.metrics.textfile))
    return {*map(path_territory, paths), *filter(None, (one.territory for one in config.outputs))}


def _numbered(names: list[str]) -> list[str]:
    seen: Counter[str] = Counter()
    numbered = []
    for name in names:
        seen[name] += 1
        numbered.append(name if seen[name] == 1 else f"{name}#{seen[name]}")
    return numbered
