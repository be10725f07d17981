"""Why a member is suspected, in words."""

from collections.abc import Iterator

import numpy as np

from normalcy.systems.invariants import Invariant
from normalcy.systems.members import Member
from normalcy.systems.model import SystemModel
from normalcy.systems.regression import LAGS, Equation, lagged, residuals
from normalcy.systems.signals import Measurements
from normalcy.types.policy import Policy
from normalcy.types.series import Ints
from normalcy.wording import format_value, told_apart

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
    yield _drift(member, seen, row, at)
    yield _exception(member, seen, row, at)
    yield _sudden_move(member, model.joint_jumps.usual[row], seen, row, at)
    yield f"{member.name} moved with the other suspects"


def _drift(member: Member, seen: Measurements, row: int, at: Ints) -> str:
    drifts = seen.signals["drifts"]
    when = at[(drifts.level[at] > 1) & (drifts.blame[row, at] > 0)]
    if not len(when):
        return ""
    typical = when[np.argsort(np.abs(seen.misfit[row, when]))[len(when) // 2]]
    value = seen.values[row, typical]
    implied = _possible(value - seen.misfit[row, typical], seen, row)
    actual, due = told_apart([value, implied], member.unit)
    return f"{member.name} was {actual}, when the other series pointed to about {due}"


def _exception(member: Member, seen: Measurements, row: int, at: Ints) -> str:
    """Its worst sample among those `at` which it alerted. An alert's own may be hours away."""
    times, errors = seen.grid.times[at], seen.values[row, at] - seen.expected[row, at]
    sizes = np.zeros(len(at))
    for one in seen.alerts[row]:
        brief = one.test in ("sudden", "step") and one.severity != "critical"
        if not (brief or one.lower <= one.value <= one.upper):
            width = (one.upper if one.direction == "above" else one.lower) - one.expected
            firing = (times + seen.grid.step > one.start) & (times <= one.end)
            # An alert fires on for a while after its series is back.
            away = firing & (errors * width > Policy.hold * width**2)
            sizes[away] = np.abs(errors[away])
    if not sizes.any():
        return ""
    worst = at[sizes.argmax()]
    value, expected = seen.values[row, worst], seen.expected[row, worst]
    actual, due = told_apart([value, _possible(expected, seen, row)], member.unit)
    verb = "rose" if value > expected else "fell"
    return f"{member.name} {verb} to {actual}, when about {due} was expected"


def _possible(estimate: float, seen: Measurements, row: int) -> float:
    """A linear estimate may fall under zero, which most series cannot."""
    return estimate if (seen.values[row] < 0).any() else max(estimate, 0.0)


def _sudden_move(member: Member, usual: float, seen: Measurements, row: int, at: Ints) -> str:
    """The first large move, since the last may well be the recovery."""
    sizes = np.nan_to_num(np.abs(seen.moved[row, at]) / usual)
    if sizes.max() < _CLEAR_MOVE:
        return ""
    first = int(np.argmax(sizes >= sizes.max() / 2))
    value, move = seen.values[row, at[first]], seen.moved[row, at[first]]
    before, after = told_apart([value - move, value], member.unit)
    verb = "jumped" if move > 0 else "dropped"
    return f"{member.name} {verb} from {before} to {after}, {sizes[first]:,.0f} × its usual move"


def _broken_relations(model: SystemModel, seen: Measurements, row: int, at: Ints) -> str:
    """The plainest relation of a member that was broken, lags aside, for much of the time."""
    own = [invariant for invariant in model.invariants if row in invariant.members]
    blamed = seen.signals["invariants"].blame[row, at] > 0
    if not blamed.any():
        return ""
    errors = np.abs(residuals([one.static for one in own], lagged(seen.values))[:, at])
    beyond = errors * model.sensitivity > np.array([[one.static_limit] for one in own])
    beyond &= blamed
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
    actual, due = told_apart([now[0], _possible(expected, seen, row)], member.unit)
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
