"""The strongest invariants, in the form in which outputs can watch them."""

from collections import Counter

from normalcy.systems.constants import CONSTANTS
from normalcy.systems.evidence import formula
from normalcy.systems.invariants import MIN_BROKEN, Invariant
from normalcy.systems.model import SystemModel, lasting_samples
from normalcy.systems.regression import LAGS
from normalcy.types.relations import Relation, SystemRelations, Term


def strongest_relations(
    model: SystemModel, system: str, labels: tuple[tuple[str, str], ...], count: int
) -> SystemRelations:
    """Up to `count` invariants without lags, the most confident first, spread over the members."""
    waiting = [one for one in model.invariants if not any(row % LAGS for row in one.static.rows)]
    watched: Counter[int] = Counter()
    chosen: list[Invariant] = []
    while waiting and len(chosen) < count:
        best = min(waiting, key=lambda i: (min(watched[row] for row in i.members), -i.confidence))
        waiting.remove(best)
        chosen.append(best)
        watched.update(best.members)
    # With nothing to confirm it, a lone relation has to break by more.
    slack = (CONSTANTS.lone_break if len(chosen) < MIN_BROKEN else 1.0) / model.sensitivity
    step = model.grid.step
    return SystemRelations(
        system,
        labels,
        step,
        tuple(sorted((_relation(model, one, slack) for one in chosen), key=lambda one: one.name)),
        CONSTANTS.broken_share,
        min(MIN_BROKEN, max(1, len(chosen))),
        lasting_samples(step) * step,
    )


def _relation(model: SystemModel, invariant: Invariant, slack: float) -> Relation:
    equation, members = invariant.static, [model.members[row] for row in invariant.members]
    return Relation(
        model.name(invariant),
        tuple(Term(m.job, m.series, w) for m, w in zip(members, equation.weights, strict=True)),
        equation.constant,
        slack * invariant.static_limit,
        f"{members[0].name} = {formula(invariant, invariant.members[0], model.members)}",
    )
