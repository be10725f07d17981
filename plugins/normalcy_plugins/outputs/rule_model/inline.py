"""Inline bounds: recording rules that hold the numbers, as step functions of `time()`."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import islice

from normalcy.plugin import HOUR, Band, Series
from normalcy.plugin.metrics import (
    GAP_LABEL,
    PART_LABEL,
    REASON_LABEL,
    lacking,
    recorded_labels,
    signed_creep,
    withheld,
)
from normalcy_plugins import promql
from normalcy_plugins.outputs.rule_model.parts import Parts
from normalcy_plugins.outputs.rule_model.reading import Stage
from normalcy_plugins.outputs.rule_model.rules import PREFIX, Rule, record, records
from normalcy_plugins.outputs.rule_model.steps import OUTWARD, Steps, fit_steps
from normalcy_plugins.outputs.rule_model.subject import Subject
from normalcy_plugins.promql import number

DEFAULT_STEPS = 48
_STEP_BYTES, _STEP_SECONDS = 44, 33e-6
_RULE_BYTES, _RULE_SECONDS = 80, 50e-6
_FIXED_BYTES = 4000 - DEFAULT_STEPS * _STEP_BYTES
_BLOCK = 128


def inline_rules(
    subject: Subject,
    parts: Parts,
    bands: Iterable[tuple[Series, Band]],
    now: int,
    budget: int,
    late: int = 0,
) -> Iterator[list[Rule]]:
    """Each series' bounds, which change only on the hour. They may be read `late` seconds on."""
    hour, pairs = now // HOUR * HOUR, iter(bands)
    while block := list(islice(pairs, _BLOCK)):
        labels = [recorded_labels(subject.job, series) for series, _ in block]
        shapes = [band for _, band in block]
        fixed = [
            _constants(band, own, parts, hour) + _muting(subject, series, band, own, hour)
            for (series, band), own in zip(block, labels, strict=True)
        ]
        budgets = [_affordable(budget, *each) for each in zip(shapes, labels, fixed, strict=True)]
        for bounds, own, rest in zip(fit_steps(shapes, hour, budgets), labels, fixed, strict=True):
            expressions = {
                PREFIX + name: step_function(_widening_early(steps, OUTWARD[name], late))
                for name, steps in bounds.items()
            }
            yield records(expressions, own) + rest


def expected_rule(subject: Subject) -> Rule:
    low, high = (subject.read(name, Stage.SIGNS) for name in ("expected_low", "expected_high"))
    return record(f"{PREFIX}expected", f"({low} + {high}) / 2", subject.job_label)


def _constants(band: Band, labels: dict[str, str], parts: Parts, hour: int) -> list[Rule]:
    def constant(name: str, value: float, **more: str) -> Rule:
        return record(PREFIX + name, f"vector({number(value)})", labels | more)

    rules = [constant("reason", 1, **{REASON_LABEL: band.reason})]
    for gap, edges in enumerate(band.forbidden):
        for name, edge in zip(("forbidden_from", "forbidden_to"), edges, strict=True):
            rules.append(constant(name, edge, **{GAP_LABEL: str(gap)}))
    if band.origin is not None:
        rules.append(constant("origin", band.origin))
    rules += [constant("lacks", 1, **{PART_LABEL: p}) for p in lacking(band) if getattr(parts, p)]
    if (creep := signed_creep(band)) and creep.end > hour:
        during = f"vector(time()) >= {creep.start} < {creep.end}"
        rules.append(record(f"{PREFIX}creep", f"vector({number(creep.size)}) and {during}", labels))
    return rules


def _muting(
    subject: Subject, series: Series, band: Band, labels: dict[str, str], hour: int
) -> list[Rule]:
    """In a silence a series lacks alerts, as it always does if it is only for the digest."""
    lacks = dict.fromkeys(withheld(subject.job, series), "vector(1)")
    if during := [f"vector(time()) >= {a} < {b}" for a, b in band.silences if b > hour]:
        lacks.setdefault("alerts", promql.bracket("\nor ".join(during), "vector(1) and "))
    return [record(f"{PREFIX}lacks", when, labels | {PART_LABEL: p}) for p, when in lacks.items()]


def _affordable(budget: int, band: Band, labels: dict[str, str], fixed: Sequence[Rule]) -> int:
    """Long labels are paid for in steps, but with no more than three fifths of them."""
    size = _rule_bytes(labels) * (len(fixed) + len(OUTWARD)) + len(band.reason.encode())
    return budget - min(max(0, size - _FIXED_BYTES) // _STEP_BYTES, budget * 3 // 5)


def estimated_cost(members: Sequence[Sequence[Rule]]) -> tuple[float, int]:
    """About how many seconds Prometheus takes to evaluate inline rules, and their bytes."""
    steps = sum(rule["expr"].count("\n") for rules in members for rule in rules)
    size = sum(len(rules) * _rule_bytes(rules[0].get("labels", {})) for rules in members)
    seconds = steps * _STEP_SECONDS + sum(map(len, members)) * _RULE_SECONDS
    return seconds, steps * _STEP_BYTES + size


def _rule_bytes(labels: dict[str, str]) -> int:
    return _RULE_BYTES + sum(len(f'{name}: "{value}", '.encode()) for name, value in labels.items())


def step_function(steps: Steps) -> str:
    """Whole numbers are added and then scaled, so that a bound of 0 comes out as exactly 0."""
    starts, units, exponent = steps
    if len(units) == 1:
        scale = float(f"1e{abs(exponent)}")
        return f"vector({number(units[0] / scale if exponent < 0 else units[0] * scale)})"
    if 0 < exponent <= 3 and max(map(abs, units)) < 10**12:
        units, exponent = [unit * 10**exponent for unit in units], 0
    terms = [
        f"\n{'+' if after > before else '-'} (time() >= bool {start}) * {abs(after - before)}"
        for start, before, after in zip(starts[1:], units, units[1:], strict=False)
    ]
    power = f"1e{abs(exponent)}" if abs(exponent) > 3 else 10 ** abs(exponent)
    scaling = f" {'/' if exponent < 0 else '*'} {power}" if exponent else ""
    return f"vector({units[0]}{''.join(terms)}){scaling}"


def _widening_early(steps: Steps, outward: int, seconds: int) -> Steps:
    if not seconds:
        return steps
    changes = zip(steps.starts, steps.units[:1] + steps.units, steps.units, strict=False)
    starts = [at - seconds * ((after - before) * outward > 0) for at, before, after in changes]
    return steps._replace(starts=starts)
