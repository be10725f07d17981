"""Annotations: Jinja2 templates, rendered into the Go templates that the server fills in."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from urllib.parse import quote

from normalcy.plugin.messages import Templates
from normalcy.plugin.metrics import LINK, REASON_LABEL, TIME_PARAMETER
from normalcy.plugin.text import format_duration
from normalcy_plugins import promql
from normalcy_plugins.outputs.rule_model.judging import RANKS, TEST_LABEL
from normalcy_plugins.outputs.rule_model.parts import Parts
from normalcy_plugins.outputs.rule_model.reading import Stage
from normalcy_plugins.outputs.rule_model.rules import PREFIX
from normalcy_plugins.outputs.rule_model.subject import Subject

_NUMBERS = ("value", "lower", "expected", "upper", "jump")
_MOST_LATE = 3
_FORMATS = {
    "bytes": ("humanize1024", "B"),
    "bytes/s": ("humanize1024", "B/s"),
    "seconds": ("humanizeDuration", ""),
    "ratio": ("humanizePercentage", ""),
    "percent": ('printf "%.4g%%"', ""),
    "%": ('printf "%.4g%%"', ""),
    "": ("humanize", ""),
}


class Annotator:
    """Renders `annotations/<name>.txt`: a line of summary, and then the description."""

    def __init__(self, overrides: Path | None, pages: str | None = None) -> None:
        self._templates, self._pages = Templates(overrides), pages

    def render(self, name: str, labels: Sequence[str], **context: object) -> dict[str, str]:
        """In the Go templates, `$own` selects the series with the alert's values of `labels`."""
        lines = self._templates.render(f"annotations/{name}.txt", **context).strip().splitlines()
        annotations = {}
        for key, part in (("summary", lines[:1]), ("description", lines[1:])):
            if text := " ".join(filter(None, map(str.strip, part))):
                annotations[key] = _own_selector(labels) + text if "$own" in text else text
        return annotations

    def link(self, labels: Sequence[str] = ()) -> dict[str, str]:
        """The agent finds the series by the alert's labels. Its time is the latest evaluation's.

        Without labels, it shows what changed at that time.
        """
        if not self._pages:
            return {}
        named = "".join(
            f"{{{{ with index $labels {promql.quote(name)} }}}}"
            f"{quote(name, safe='')}={{{{ urlquery . }}}}&{{{{ end }}}}"
            for name in labels
        )
        time = '{{ with query "vector(time())" }}{{ . | first | value | printf "%.0f" }}{{ end }}'
        address = promql.template_text(f"{self._pages}/alert")
        return {LINK: f"{address}?{named}{TIME_PARAMETER}={time}"}

    def of_job(self, name: str, subject: Subject, **context: object) -> dict[str, str]:
        """For an alert about one series, with the job's own annotations added."""
        job = subject.job
        series = described(subject.label_names[1:])
        rendered = self.render(name, subject.label_names, job=job.name, series=series, **context)
        rendered |= self.link(subject.label_names)
        return rendered | {key: promql.template_text(text) for key, text in job.annotations.items()}

    def amounts(self, subject: Subject, *names: str) -> dict[str, str]:
        """The latest of each of the alerting series' recorded series, in the job's unit."""
        now = replace(subject, late=False)
        return {name: _amount(now, f"last_over_time(<{name}:4>)") for name in names}

    def out_of_band(self, subject: Subject, parts: Parts) -> dict[str, str]:
        job = subject.job
        policy, step = job.policy, job.step
        kept, lookup = policy.kept_samples(step), partial(_query, subject)
        amount = partial(_amount, subject)
        # The sample that passed a test, however late the server saw it.
        lately = kept + _MOST_LATE
        absent = {"jump": not parts.jump, "forbidden_from": not parts.forbidden}

        def having(name: str, caller: Callable[[], str]) -> str:
            return (
                ""
                if absent.get(name)
                else f"{{{{ if {lookup(f'<{name}>')} }}}}{caller()}{{{{ end }}}}"
            )

        def of_this_side(query: str, text: str) -> str:
            own = 'eq (label "direction" .) $labels.direction'
            return (
                f"{{{{ range {lookup(query)} }}}}{{{{ if {own} }}}}{text}{{{{ end }}}}{{{{ end }}}}"
            )

        def passed(other: str = "", **sentences: str) -> str:
            """The sentence for the gravest test that the alert has passed."""
            cases = "".join(
                f"{{{{ if eq $rank {RANKS[test]}.0 }}}}{sentences[test]}{{{{ else }}}}"
                for test in RANKS
                if test in sentences
            )
            least = f"min by (direction) (min_over_time(<breach:{kept}>))"
            rank = "{{ $rank := 0.0 }}" + of_this_side(least, "{{ $rank = value . }}")
            return rank + cases + other + "{{ end }}" * len(sentences.keys() & RANKS)

        def held(caller: Callable[[], str]) -> str:
            """While nothing but the hold renews the alert."""
            alone = "<breach> and on (direction) count by (direction) (<breach>) == 1"
            is_hold = f'eq (label "{TEST_LABEL}" .) "held"'
            return of_this_side(alone, f"{{{{ if {is_hold} }}}}{caller()}{{{{ end }}}}")

        numbers = {name: amount(f"<{name}>") for name in _NUMBERS}
        if subject.late:  # inline rules record the middle an evaluation after its ends
            numbers["expected"] = amount("(<expected_low> + <expected_high>) / 2 or <expected>")
        # The first sample after an install has none before it.
        numbers["recent"] = amount("<recent> or <value>")
        return self.of_job(
            "out_of_band",
            subject,
            direction="{{ $labels.direction }}",
            high_or_low=_by_side("high", "low"),
            by_side=_by_side,
            reason=_first(subject, "<reason>", f'label "{REASON_LABEL}"'),
            having=having,
            passed=passed,
            held=held,
            policy=policy,
            seconds={
                "collapse": policy.collapse_samples(step) * step,
                "step": policy.step_samples(step) * step,
                "lasting": policy.duration_samples(step) * step,
                "window": policy.window_samples(step) * step,
                "frozen": policy.frozen_samples(step) * step,
            },
            length=format_duration,
            drop=amount("<drop> or <jump>"),
            worst=_by_side(*(amount(f"{f}_over_time(<value:{lately}>)") for f in ("max", "min"))),
            **numbers,
        )


def _first(subject: Subject, query: str, pipeline: str, after: str = "") -> str:
    found = f"{{{{ . | first | {pipeline} }}}}{after}"
    return f"{{{{ with {_query(subject, query)} }}}}{found}{{{{ else }}}}unknown{{{{ end }}}}"


def _amount(subject: Subject, query: str) -> str:
    unit = subject.job.unit
    humanize, suffix = _FORMATS.get(unit) or ("humanize", f" {promql.template_text(unit)}")
    return _first(subject, query, f"value | {humanize}", suffix)


def _by_side(above: str, below: str) -> str:
    return f'{{{{ if eq $labels.direction "above" }}}}{above}{{{{ else }}}}{below}{{{{ end }}}}'


def _query(subject: Subject, expression: str) -> str:
    """A Go pipeline that runs a query about the alerting series.

    In it, `<name>` is the recorded sample that was judged, and `<name:3>` the last three.
    """

    def selected(match: re.Match[str]) -> str:
        name, count = match.groups()
        own = replace(subject.read(name, Stage.ALERTS), selector=f"{PREFIX}{name}\n")
        return own.last(int(count)) if count else str(own)

    pieces = re.sub(r"<(\w+)(?::(\d+))?>", selected, expression).split("\n")
    return f"print {' $own '.join(map(promql.quote, pieces))} | query"


def described(labels: Sequence[str]) -> str:
    """A Go template for ` name=value` of each label that the alerting series has."""
    return "".join(
        f"{{{{ with index $labels {promql.quote(name)} }}}}"
        f" {promql.template_text(name)}={{{{ . }}}}{{{{ end }}}}"
        for name in labels
    )


def _own_selector(labels: Sequence[str]) -> str:
    """An absent label is matched as empty, so a series with further labels is not selected."""
    pattern = ",".join(f"{promql.label(name).replace('%', '%%')}=%q" for name in labels)
    values = " ".join(f"(index $labels {promql.quote(name)})" for name in labels)
    return f"{{{{ $own := printf {promql.quote(f'{{{pattern}}}')} {values} }}}}"
