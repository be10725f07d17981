"""Putting a digest into words, with what matters most first."""

from collections import Counter
from dataclasses import replace
from zoneinfo import ZoneInfo

from normalcy.digest import phrases
from normalcy.digest.document import digest_json
from normalcy.digest.links import overview_link, series_link
from normalcy.digest.message import Item, Message, Section, Tone
from normalcy.digest.onsets import state_words
from normalcy.digest.phrases import counted, moment, one_line, sentence
from normalcy.types.digest import Digest, Shifted, Stopped, TopEntry, Trouble
from normalcy.types.forecast import Forecast, Pathology
from normalcy.types.incident import Incident, Suspect
from normalcy.types.series import Series
from normalcy.wording import format_value

SUSPECTS = 3
MOST_PROBLEMS = 10
URGENCY: dict[str, Tone] = {"red": "critical", "yellow": "warning", "none": "plain"}

_TEST = "This is a test of the receiver. It works, and digests will arrive here."


def digest_message(digest: Digest) -> Message:
    zone = ZoneInfo(digest.timezone)
    message = Message(
        kind="digest",
        headline="Test message",
        subtitle=f"{moment(digest.end, zone)} ({digest.timezone})",
        tone="good",
        zone=zone,
        document=digest_json(digest),
        records={"digest": digest},
        lead=_TEST,
        link=overview_link(digest),
        id=digest.id,
    )
    if digest.test:
        return message
    return replace(
        message,
        headline=headline(digest),
        subtitle=f"{phrases.stretch(digest.start, digest.end, zone)} ({digest.timezone})",
        tone=_tone(digest),
        lead=lead(digest),
        sections=_Wording(digest).sections(),
        footer=_census(digest),
    )


def headline(digest: Digest) -> str:
    return _findings(digest) or ("All quiet" if _judged(digest) else "Still learning")


def _findings(digest: Digest) -> str:
    """Counts alone, so that it is short and holds no text of the user's."""
    counts = (
        (len(digest.incidents), "incident", ""),
        (len(digest.above), "above normal", "above normal"),
        (len(digest.below), "below normal", "below normal"),
        (len(digest.shifted), "new level", ""),
        (sum(one.colour != "none" for one in digest.forecasts), "running out", "running out"),
        (len(digest.pathologies), "pathology", "pathologies"),
        (digest.stopped_count, "stopped", "stopped"),
        (sum(bool(job.problem) for job in digest.jobs), "job failed", "jobs failed"),
        (len(digest.problems), "agent problem", ""),
    )
    return ", ".join(counted(*count) for count in counts if count[0])


def _judged(digest: Digest) -> int:
    return sum(job.series - job.learning for job in digest.jobs if not job.problem)


def _tone(digest: Digest) -> Tone:
    failing = any(one.lasting for one in digest.problems)
    if failing or digest.incidents or any(one.colour == "red" for one in digest.forecasts):
        return "critical"
    if _findings(digest):
        return "warning"
    return "good" if _judged(digest) else "plain"


def lead(digest: Digest) -> str:
    if digest.above or digest.below or digest.incidents:
        return ""
    if judged := _judged(digest):
        return f"Nothing left its normal range among the {judged:,} series that were judged."
    return "No series could be judged in this period, so silence does not mean that all is well."


def telling_forecasts(digest: Digest) -> list[Forecast]:
    """Those with a date, a trend or a driver. That a series will stay as it is, is no news."""
    return [
        one
        for one in digest.forecasts
        if one.reaches_limit is not None or one.trend_start is not None or one.driver
    ]


def categories(digest: Digest) -> list[tuple[str, int]]:
    """The series with a band, counted by category over all jobs, largest first."""
    return sum((Counter(job.categories) for job in digest.jobs), Counter[str]()).most_common()


def _census(digest: Digest) -> tuple[str, ...]:
    if not digest.jobs:
        return ()
    kinds = ", ".join(f"{count:,} {name}" for name, count in categories(digest))
    total = sum(job.series for job in digest.jobs)
    lines = [f"{total:,} series in {counted(len(digest.jobs), 'job')}{kinds and ': '}{kinds}."]
    if learning := [job for job in digest.jobs if job.learning]:
        each = ", ".join(f"{job.learning:,} of {job.series:,} in {job.job}" for job in learning)
        lines.append(f"Still learning, and so not alerting: {each}.")
    lines += [
        f"To keep {job.job} to its budget, {job.widened}." for job in digest.jobs if job.widened
    ]
    return tuple(one_line(line) for line in lines)


class _Wording:
    def __init__(self, digest: Digest) -> None:
        self._digest = digest
        self._zone = ZoneInfo(digest.timezone)

    def sections(self) -> tuple[Section, ...]:
        digest = self._digest
        listed = {incident.id for incident in digest.incidents}
        above, below = (
            tuple(self._entry(entry) for entry in entries if entry.incident not in listed)
            for entries in (digest.above, digest.below)
        )
        failed = tuple(
            Item(job.job, text=job.problem, badge="failed", tone="critical")
            for job in digest.jobs
            if job.problem
        )
        unlisted = max(0, digest.stopped_count - len(digest.stopped))
        problems = Section("Problems of the agent", tuple(map(self._trouble, digest.problems)))
        every = (
            problems.cut(MOST_PROBLEMS),
            Section("Incidents", tuple(map(self._incident, digest.incidents))),
            Section("Above normal", above),
            Section("Below normal", below),
            Section("Changes of level", tuple(map(self._shifted, digest.shifted))),
            Section("Capacity", tuple(map(self._forecast, telling_forecasts(digest)))),
            Section("Pathologies", tuple(map(self._pathology, digest.pathologies))),
            Section("Stopped reporting", tuple(map(self._stopped, digest.stopped)), unlisted),
            Section("Failed jobs", failed),
        )
        return tuple(section for section in every if section.items)

    def _trouble(self, trouble: Trouble) -> Item:
        tones: dict[bool | None, Tone] = {True: "critical", False: "plain", None: "warning"}
        return Item(
            trouble.part,
            text=trouble.message,
            badge=phrases.trouble_state(trouble),
            tone=tones[trouble.lasting],
            notes=(phrases.trouble_time(trouble, self._zone),),
        )

    def _about(self, job: str, series: Series, at: int | None = None) -> Item:
        link = series_link(self._digest, job, series, at)
        return Item(job, series.name if series.labels else "", link=link)

    def _incident(self, incident: Incident) -> Item:
        """A suspect that is also a top entry is shown once, as a suspect with its chart."""
        folded = [e for e in self._digest.above + self._digest.below if e.incident == incident.id]
        suspects = []
        for rank, suspect in enumerate(incident.suspects[:SUSPECTS], 1):
            entry = next(
                (e for e in folded if (e.job, e.series) == (suspect.job, suspect.series)), None
            )
            folded = [other for other in folded if other is not entry]
            suspects.append(self._suspect(suspect, rank, entry))
        return Item(
            title=f"Incident {incident.id}",
            series=incident.system,
            text=phrases.incident_time(incident, self._zone),
            badge="ongoing" if incident.ongoing else "over",
            tone="critical" if incident.ongoing else "plain",
            link=overview_link(self._digest, f"incident-{incident.id}"),
            notes=tuple(phrases.incident_notes(incident, self._zone)),
            children=(*suspects, *map(self._entry, folded)),
        )

    def _suspect(self, suspect: Suspect, rank: int, entry: TopEntry | None) -> Item:
        """Evidence that is no more than the exception itself is not said twice."""
        lines = [suspect.evidence]
        if entry:
            repeats = f" to {format_value(entry.value, entry.unit)}, when " in suspect.evidence
            lines = [*([] if repeats else lines), phrases.excursion(entry, self._zone)]
        return replace(
            self._about(suspect.job, suspect.series),
            text=lines[0],
            badge=f"suspect {rank}",
            tone="warning",
            notes=tuple(lines[1:]),
            entry=entry,
        )

    def _entry(self, entry: TopEntry) -> Item:
        arrow = "▲" if entry.direction == "above" else "▼"
        badge = f"{arrow} {phrases.against_band(entry, entry.unit)[0]}"
        if phrases.is_inside(entry):
            badge = state_words(entry.test, entry.direction)
        return replace(
            self._about(entry.job, entry.series),
            text=phrases.excursion(entry, self._zone),
            badge=badge,
            tone=entry.direction,
            entry=entry,
        )

    def _shifted(self, shifted: Shifted) -> Item:
        change = shifted.change
        return replace(
            self._about(shifted.job, shifted.series),
            text=phrases.level_change(shifted, self._zone),
            badge=phrases.signed(change.after - change.before, shifted.unit),
        )

    def _forecast(self, forecast: Forecast) -> Item:
        driver = phrases.driver_fit(forecast.driver, self._zone) if forecast.driver else ""
        return replace(
            self._about(forecast.job, forecast.series),
            text=phrases.outlook(forecast, self._zone),
            badge=phrases.time_left(forecast),
            tone=URGENCY[forecast.colour],
            notes=(sentence(forecast.note), driver),
        )

    def _pathology(self, pathology: Pathology) -> Item:
        return replace(
            self._about(pathology.job, pathology.series),
            text=phrases.pathology(pathology, self._zone),
            badge=phrases.PATHOLOGIES[pathology.kind],
            tone="warning",
        )

    def _stopped(self, stopped: Stopped) -> Item:
        text = f"Last seen on {moment(stopped.last_seen, self._zone)}."
        return replace(self._about(stopped.job, stopped.series), text=text)
