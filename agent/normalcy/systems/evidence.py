"""Why a member is suspected, in words."""

from collections.abc import Iterator

import numpy as np

from normalcy.systems.invariants import Invariant
from normalcy.systems.members import Member
from normalcy.systems.model import SystemModel
from normalcy.systems.regression import LAGS, Equation, lagged, residuals
from normalcy.systems.signals import Measurements
from normalcy.types.series import Ints
from normalcy.wording import format_value

_TERMS_SHOWN = 4
_CLEAR_MOVE = 4.0


def evidence(model: SystemModel, seen: Measurements, row: int, at: Ints) -> tuple[int, str]:
    """The most telling thing that the samples `at` show of a member, and its rank, 0 the best."""
    found = enumerate(_findings(model, seen, row, at))
    return next((rank, words) for rank, words in found if words)


def formula(invariant: Invariant, row: int, members: tuple[Member, ...]) -> str:
    """What a member equals by this invariant, such as `3.1 × requests + 20`."""
    equation, terms = _solved_for(invariant.static, row), []
    for other, weight in zip(equation.rows[1:], equation.weights[1:], strict=True):
        lag = other % LAGS
        factor = "" if abs(abs(weight) - 1) < 0.015 else f"{format_value(abs(weight))} × "
        earlier = f" {lag} step{'s' * (lag > 1)} earlier" if lag else ""
        terms.append(f"{'+' if weight < 0 else '-'} {factor}{members[other // LAGS].name}{earlier}")
    terms.sort(key=lambda term: term.startswith("-"))
    if len(terms) > _TERMS_SHOWN + 1:
        terms[_TERMS_SHOWN:] = [f"+ {len(terms) - _TERMS_SHOWN} more terms"]
    if _has_offset(invariant):
        sign = "+" if equation.constant < 0 else "-"
        leads = sign == "+" and terms[0].startswith("-")  # as in `100 - idle`
        terms.insert(0 if leads else len(terms), f"{sign} {format_value(abs(equation.constant))}")
    return " ".join(terms).removeprefix("+ ")


def _findings(model: SystemModel, seen: Measurements, row: int, at: Ints) -> Iterator[str]:
    """From the most telling kind to the least. A kind that does not apply is empty."""
    member = model.members[row]
    yield _broken_relations(model, seen, row, at)
    away = at[seen.signals["constants"].blame[row, at] > 0]
    constant, now = (
        format_value(value, member.unit)
        for value in (model.constants[row], seen.values[row, away[0] if len(away) else at[0]])
    )
    yield (
        f"{member.name} was always {constant} for {model.days} days, then {now}"
        if len(away)
        else ""
    )
    yield _exception(member, seen, row, at)
    yield _sudden_move(member, model.joint_jumps.usual[row], seen, row, at)
    yield _contribution(member, seen, row, at)
    yield f"{member.name} moved with the other suspects"


def _exception(member: Member, seen: Measurements, row: int, at: Ints) -> str:
    start, end = seen.grid.times[at[[0, -1]]]
    alerts = [
        one
        for one in seen.alerts[row]
        if one.start < end + seen.grid.step and one.end >= start
        if one.test not in ("sudden", "step") or one.severity == "critical"
        if not one.lower <= one.value <= one.upper
    ]
    if not alerts:
        return ""
    worst = max(alerts, key=lambda alert: abs(alert.ev))
    value, lower, upper = (
        format_value(number, member.unit) for number in (worst.value, worst.lower, worst.upper)
    )
    verb = "rose" if worst.direction == "above" else "fell"
    return f"{member.name} {verb} to {value}, when {lower} to {upper} is normal"


def _sudden_move(member: Member, usual: float, seen: Measurements, row: int, at: Ints) -> str:
    """The first large move, since the last may well be the recovery."""
    sizes = np.nan_to_num(np.abs(seen.moved[row, at]) / usual)
    if sizes.max() < _CLEAR_MOVE:
        return ""
    first = int(np.argmax(sizes >= sizes.max() / 2))
    value, move = seen.values[row, at[first]], seen.moved[row, at[first]]
    before, after = (format_value(number, member.unit) for number in (value - move, value))
    verb = "jumped" if move > 0 else "dropped"
    return f"{member.name} {verb} from {before} to {after}, {sizes[first]:,.0f} × its usual move"


def _contribution(member: Member, seen: Measurements, row: int, at: Ints) -> str:
    if "q" not in seen.signals:
        return ""
    q, t2 = (w.excess[at] * w.blame[row, at] for w in (seen.signals["q"], seen.signals["t2"]))
    if max(q.max(), t2.max()) <= 0:
        return ""
    if q.max() >= t2.max():
        value = format_value(seen.values[row, at[q.argmax()]], member.unit)
        return f"{member.name} was {value}, which does not fit the other series"
    value = format_value(seen.values[row, at[t2.argmax()]], member.unit)
    return f"{member.name} was {value} while the system was far from its usual state"


def _broken_relations(model: SystemModel, seen: Measurements, row: int, at: Ints) -> str:
    """The plainest relation of a member that was broken, lags aside, for much of the time."""
    own = [invariant for invariant in model.invariants if row in invariant.members]
    if not own:
        return ""
    errors = np.abs(residuals([one.static for one in own], lagged(seen.values))[:, at])
    beyond = errors * model.sensitivity > np.array([[one.static_limit] for one in own])
    broken = np.flatnonzero(beyond.mean(axis=1) >= 0.25)
    if not len(broken):
        return ""
    plainest = min(broken, key=lambda i: (len(own[i].static.rows), -own[i].confidence))
    when = np.flatnonzero(beyond[plainest])
    typical = int(at[when[np.argsort(errors[plainest, when])[len(when) // 2]]])
    words = _broken_relation(model, own[plainest], row, seen, typical)
    return words + (f" ({len(broken)} of its {len(own)} relations broke)" if len(own) > 1 else "")


def _broken_relation(
    model: SystemModel, invariant: Invariant, row: int, seen: Measurements, at: int
) -> str:
    equation, member = _solved_for(invariant.static, row), model.members[row]
    now = [seen.values[one // LAGS, at - one % LAGS] for one in equation.rows]
    held = f"{member.name} was {formula(invariant, row, model.members)} for {model.days} days"
    if len(now) == 2 and now[1] and not _has_offset(invariant):
        return f"{held}, then {format_value(now[0] / now[1])} ×"
    expected = now[0] - float(np.dot(equation.weights, now)) - equation.constant
    actual, due = (format_value(value, member.unit) for value in (now[0], expected))
    return f"{held}, then {actual} instead of {due}"


def _solved_for(equation: Equation, member: int) -> Equation:
    """The same equation with this member first, at weight 1."""
    terms = list(zip(equation.rows, equation.weights, strict=True))
    subject = max((t for t in terms if t[0] // LAGS == member), key=lambda term: abs(term[1]))
    terms.sort(key=lambda term: term is not subject)
    weights = tuple(weight / subject[1] for _, weight in terms)
    return Equation(tuple(row for row, _ in terms), weights, equation.constant / subject[1])


def _has_offset(invariant: Invariant) -> bool:
    """Whether the constant term is more than the relation's own noise."""
    return abs(invariant.static.constant) > invariant.static_limit / 2
