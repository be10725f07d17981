"""Putting a digest into words, with what matters most first."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from zoneinfo import ZoneInfo

from normalcy.digest import harm, phrases
from normalcy.digest.document import digest_json
from normalcy.digest.forecasts import driver_fit, outlook, time_left
from normalcy.digest.headline import findings, headline, judged
from normalcy.digest.links import overview_link, series_link
from normalcy.digest.message import Item, Message, Section, Tone
from normalcy.digest.onsets import state_words
from normalcy.digest.phrases import counted, moment, one_line, sentence
from normalcy.types.digest import Digest, Shifted, Stopped, TopEntry, Trouble
from normalcy.types.forecast import Forecast, Pathology
from normalcy.types.incident import Incident, Suspect
from normalcy.types.series import Series

__all__ = [
    "SUSPECTS",
    "URGENCY",
    "categories",
    "digest_message",
    "headline",
    "lead",
    "quotes_a_value",
    "telling_forecasts",
]

SUSPECTS = 3
MOST_PROBLEMS = 10
URGENCY: dict[str, Tone] = {"red": "critical", "yellow": "warning", "none": "plain"}

_QUOTES_A_VALUE = re.compile(r"\b(rose|fell) to |\b(jumped|dropped) from |\bwas .*(which|while) ")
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


def _tone(digest: Digest) -> Tone:
    grave = (
        any(one.lasting for one in digest.problems)
        or any(one.critical for one in digest.above + digest.below)
        or any(one.severity == "major" and not one.gap for one in digest.incidents)
        or any(one.colour == "red" for one in digest.forecasts)
    )
    if grave:
        return "critical"
    if findings(digest):
        return "warning"
    return "good" if judged(digest) else "plain"


def lead(digest: Digest) -> str:
    """The line under the headline."""
    if harm.foremost(digest):
        return f"In all: {findings(digest)}."
    if digest.above or digest.below or harm.major_incidents(digest):
        return ""
    if count := judged(digest):
        return f"Nothing left its normal range among the {count:,} series that were judged."
    return "No series could be judged in this period, so silence does not mean that all is well."


def quotes_a_value(suspect: Suspect) -> bool:
    """Such evidence gives way to the suspect's exception, so that it has one worst value."""
    return bool(_QUOTES_A_VALUE.search(suspect.evidence))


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
    kinds = ", ".join(f"{count:,} {phrases.category(name)}" for name, count in categories(digest))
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
        self._listed = {one.id for one in harm.major_incidents(digest)}

    def sections(self) -> tuple[Section, ...]:
        digest = self._digest
        majors = harm.major_incidents(digest)
        outages = harm.outages(digest)
        above, below = (
            [one for one in entries if one.incident not in self._listed and not harm.is_outage(one)]
            for entries in (digest.above, digest.below)
        )
        forecasts = telling_forecasts(digest)
        failed = tuple(
            Item(job.job, text=job.problem, badge="failed", tone="critical")
            for job in digest.jobs
            if job.problem
        )
        unlisted = max(0, digest.stopped_count - len(digest.stopped))
        problems = Section("Problems of the agent", tuple(map(self._trouble, digest.problems)))
        # An outage is told on its own, so it does not lift its incident over other sections.
        members = [one for one in digest.above + digest.below if not harm.is_outage(one)]
        every: list[tuple[Section, Iterable[harm.Harm]]] = [
            (Section("Outages", tuple(map(self._outage, outages))), map(harm.of_entry, outages)),
            (problems.cut(MOST_PROBLEMS), [harm.OF_THE_AGENT]),
            (
                Section("Incidents", tuple(map(self._incident, majors))),
                (harm.of_incident(one, members) for one in majors),
            ),
            (Section("Above normal", tuple(map(self._entry, above))), map(harm.of_entry, above)),
            (Section("Below normal", tuple(map(self._entry, below))), map(harm.of_entry, below)),
            (Section("Changes of level", tuple(map(self._shifted, digest.shifted))), ()),
            (
                Section("Capacity", tuple(map(self._forecast, forecasts))),
                (harm.of_forecast(one, digest) for one in forecasts),
            ),
            (Section("Pathologies", tuple(map(self._pathology, digest.pathologies))), ()),
            (
                Section("Stopped reporting", tuple(map(self._stopped, digest.stopped)), unlisted),
                (harm.of_stopped(one, digest) for one in digest.stopped),
            ),
            (Section("Failed jobs", failed), ()),
            (Section("Minor incidents", self._minor()), ()),
        ]
        first = harm.foremost(digest)
        ranked = sorted(
            ((section, max(harms, default=harm.NONE)) for section, harms in every if section.items),
            key=lambda pair: (pair[0].title == self._home(first), pair[1]),
            reverse=True,
        )
        return tuple(section for section, _ in ranked)

    def _home(self, first: harm.Finding | None) -> str:
        """The section that holds what the headline names."""
        match first:
            case TopEntry() if harm.is_outage(first):
                return "Outages"
            case TopEntry() if first.incident not in self._listed:
                return f"{first.direction.capitalize()} normal"
            case TopEntry() | Incident():
                return "Incidents"
            case Forecast():
                return "Capacity"
            case Stopped():
                return "Stopped reporting"
        return ""

    def _minor(self) -> tuple[Item, ...]:
        minors = [one for one in self._digest.incidents if one.severity == "minor"]
        if not (count := max(self._digest.minor_count, len(minors))):
            return ()
        link = overview_link(self._digest, "incidents")
        where = phrases.minor_systems(minors, count)
        return (Item(counted(count, "minor incident"), where, link=link),)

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
        entries = self._digest.above + self._digest.below
        folded = [one for one in entries if one.incident == incident.id]
        during = folded + [
            one
            for one in entries
            if one.since and one.until and one.since <= incident.end and one.until >= incident.start
        ]
        suspects = []
        for rank, suspect in enumerate(incident.suspects[:SUSPECTS], 1):
            entry = next(
                (e for e in during if (e.job, e.series) == (suspect.job, suspect.series)), None
            )
            folded = [other for other in folded if other is not entry]
            suspects.append(self._suspect(suspect, rank, entry, incident))
        when = phrases.incident_time(incident, self._zone)
        others = f" and {len(incident.others):,} more" if incident.others else ""
        return Item(
            title=f"{'Gap in scraping, incident' if incident.gap else 'Incident'} {incident.id}",
            series=incident.system + others,
            text=f"{when} {phrases.incident_scope(incident)}".strip(),
            badge="ongoing" if incident.ongoing else "over",
            tone="critical" if incident.ongoing and not incident.gap else "plain",
            link=overview_link(self._digest, f"incident-{incident.id}"),
            notes=tuple(phrases.incident_notes(incident, self._zone)),
            children=(*suspects, *(self._entry(e) for e in folded if not harm.is_outage(e))),
        )

    def _suspect(
        self, suspect: Suspect, rank: int, entry: TopEntry | None, incident: Incident
    ) -> Item:
        lines = [] if entry and quotes_a_value(suspect) else [suspect.evidence]
        if entry and (harm.is_outage(entry) or entry.incident != incident.id):
            lines.append(phrases.spell(entry, self._zone))
            entry = None  # it is told in full elsewhere
        elif entry:
            lines.append(phrases.excursion(entry, self._zone))
        return replace(
            self._about(suspect.job, suspect.series, incident.start),
            text=lines[0],
            badge=f"suspect {rank}",
            tone="warning",
            notes=tuple(lines[1:]),
            entry=entry,
        )

    def _outage(self, entry: TopEntry) -> Item:
        return replace(
            self._entry(entry),
            badge="ongoing" if entry.ongoing else "over",
            tone="critical" if entry.critical else "warning",
            notes=(f"Part of incident {entry.incident}." * (entry.incident in self._listed),),
        )

    def _entry(self, entry: TopEntry) -> Item:
        arrow = "▲" if entry.direction == "above" else "▼"
        badge = f"{arrow} {phrases.against_band(entry, entry.unit)[0]}"
        if phrases.is_inside(entry):
            badge = state_words(entry.test, entry.direction)
        return replace(
            self._about(entry.job, entry.series, entry.shown_at),
            text=phrases.excursion(entry, self._zone),
            badge=badge,
            tone=entry.direction,
            entry=entry,
        )

    def _shifted(self, shifted: Shifted) -> Item:
        change = shifted.change
        return replace(
            self._about(shifted.job, shifted.series, change.time),
            text=phrases.level_change(shifted, self._zone),
            badge=phrases.signed(change.after - change.before, shifted.unit),
        )

    def _forecast(self, forecast: Forecast) -> Item:
        driver = driver_fit(forecast.driver, self._zone) if forecast.driver else ""
        return replace(
            self._about(forecast.job, forecast.series, self._digest.end),
            text=outlook(forecast, self._zone),
            badge=time_left(forecast),
            tone=URGENCY[forecast.colour],
            notes=(sentence(forecast.note), driver),
        )

    def _pathology(self, pathology: Pathology) -> Item:
        return replace(
            self._about(pathology.job, pathology.series, pathology.end),
            text=phrases.pathology(pathology, self._zone),
            badge=phrases.PATHOLOGIES[pathology.kind],
            tone="warning",
        )

    def _stopped(self, stopped: Stopped) -> Item:
        text = f"Last seen on {moment(stopped.last_seen, self._zone)}."
        return replace(self._about(stopped.job, stopped.series, stopped.last_seen), text=text)
