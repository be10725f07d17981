"""Reading the user's own Prometheus rules."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml

from normalcy.errors import InputError
from normalcy.types.series import MINUTE
from normalcy.wording import parse_duration

_TOKEN = re.compile(
    r""" "(?:\\.|[^"\\])*" | '(?:\\.|[^'\\])*' | `[^`]*` | \#.* | \[[^\]]*\] | \d[\w.]*
    | \{(?P<matchers>(?:"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*'|[^}"'])*)\}
    | (?:by|without|on|ignoring|group_left|group_right)\s*\([^)]*\)
    | (?:and|or|unless|atan2|bool|offset|inf|nan|group_left|group_right)(?![\w:])
    | \w+(?=\s*(?:\(|(?:by|without)\s*\())
    | (?P<name>[a-z_:][\w:]*)""",
    re.VERBOSE | re.IGNORECASE,
)
_NAME_MATCHER = re.compile(r'(?:^|,)\s*(?:__name__\s*=\s*)?"([^"]+)"\s*(?=,|$)')


@dataclass(frozen=True)
class Rule:
    """An alerting rule. `problem` is why it cannot be replayed, if the file alone shows that."""

    name: str
    expression: str = ""
    wait: int = 0
    keep: int = 0
    interval: int = MINUTE
    offset: int = 0
    severity: str = ""
    problem: str = ""


@dataclass(frozen=True)
class RuleFile:
    """`records` has the expressions of its recording rules, by name."""

    rules: tuple[Rule, ...]
    records: Mapping[str, list[str]] = field(default_factory=dict)

    def metrics(self, expression: str) -> set[str]:
        """The metrics that an expression reads, also by way of the file's recording rules."""
        found: set[str] = set()
        waiting = [expression]
        while waiting:
            for name in metric_names(waiting.pop()) - found:
                found.add(name)
                waiting += self.records.get(name, [])
        return found


def metric_names(expression: str) -> set[str]:
    names = set()
    for token in _TOKEN.finditer(expression):
        names.update([token["name"]] if token["name"] else [])
        names.update(_NAME_MATCHER.findall(token["matchers"] or ""))
    return names


def read_rules(path: Path) -> RuleFile | None:
    """None if the file is a configuration of normalcy."""
    try:
        # Prometheus reads every value as text: `alert: No` is a name, and `expr: 1` a query.
        documents = list(yaml.load_all(path.read_bytes(), yaml.BaseLoader))
    except OSError as error:
        raise InputError(
            f"--against: cannot read {path}: {error.strerror}. Check the path"
        ) from None
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        place = f"{path}, line {mark.line + 1}" if mark else path
        cause = getattr(error, "problem", None) or "it is not text"
        raise InputError(f"--against: {place}: {cause}. Make it valid YAML") from None
    if any("jobs" in one for one in _mappings(documents)):
        return None
    rules: dict[str, Rule] = {}
    records: dict[str, list[str]] = {}
    for group in _groups(documents):
        for entry in _mappings(group.get("rules")):
            if "record" in entry:
                records.setdefault(str(entry["record"]), []).append(str(entry.get("expr", "")))
            elif "alert" in entry:
                # A warning and a critical rule often have one name.
                name, count = str(entry["alert"]), 1
                while name in rules:
                    count += 1
                    name = f"{entry['alert']}#{count}"
                rules[name] = _rule(name, entry, group)
    if not rules:
        raise InputError(
            f"--against: {path} has no alerting rules and no `jobs`. Give a Prometheus rule file, "
            "a PrometheusRule manifest, or a configuration of normalcy"
        )
    return RuleFile(tuple(rules.values()), records)


def _mappings(entries: object) -> list[dict[str, Any]]:
    """With YAML's `<<` merged in, which the loader that leaves values as text does not do."""
    found = []
    for entry in entries if isinstance(entries, list) else ():
        if isinstance(entry, dict):
            bases = entry.get("<<", [])
            bases = bases if isinstance(bases, list) else [bases]
            for base in _mappings([base for base in bases if base is not entry]):
                entry = base | entry
            found.append(entry)
    return found


def _groups(documents: object) -> Iterator[dict[str, Any]]:
    for document in _mappings(documents):
        yield from _mappings(document.get("groups"))
        for spec in _mappings([document.get("spec")]):
            yield from _mappings(spec.get("groups"))
        yield from _groups(document.get("items"))  # as `kubectl get -o yaml` lists them


def _rule(name: str, entry: dict[str, Any], group: dict[str, Any]) -> Rule:
    expression = entry.get("expr")
    if not isinstance(expression, str) or not expression.strip():
        return Rule(name, problem="`expr` is missing or is not text. Write a query there")
    labels = _mappings([entry.get("labels"), group.get("labels")])
    severity = next((str(one["severity"]) for one in labels if "severity" in one), "")
    try:
        wait, keep = _seconds(entry, "for"), _seconds(entry, "keep_firing_for")
        interval, offset = _seconds(group, "interval") or MINUTE, _seconds(group, "query_offset")
    except ValueError as error:
        return Rule(name, expression, problem=str(error))
    return Rule(name, expression, wait, keep, interval, offset, severity)


def _seconds(section: dict[str, Any], key: str) -> int:
    text = re.sub(r"(\d+)ms$", lambda ms: f"{int(ms[1]) // 1000}s", str(section.get(key) or "0"))
    try:
        return parse_duration(text)
    except ValueError as error:
        raise ValueError(f"`{key}`: {error}") from None
