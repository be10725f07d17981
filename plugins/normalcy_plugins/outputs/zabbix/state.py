"""The state item, by which a script that keeps nothing between steps remembers.

At each step the script writes the marks that the sample has earned, `+` above and `-` below, and
then words for each side that fires or has just stopped:

    +out +away +renewed +warning; above: above normal, a sudden jump

The next step's formula counts those marks, and the triggers look only for the severity. In a
silence the mark `silenced` is added, which keeps them from firing.
"""

from normalcy.plugin import Band, Job, Severity, Side
from normalcy.plugin.text import format_duration, format_value

_SIGNS: dict[Side, str] = {"above": "+", "below": "-"}


def remembered(job: Job) -> dict[str, int]:
    """The marks that the script is given a count of, and among how many earlier steps."""
    policy, step = job.policy, job.step
    on_each_side = {
        "out": policy.window_samples(step) - 1,
        "away": policy.kept_samples(step) - 1,
        "renewed": policy.kept_samples(step) - 1,
        "moved": policy.step_samples(step) - 1,
        "big": policy.critical_samples(step) - 1,
        "warning": 1,
        "critical": 1,
    }
    marks = {_SIGNS[side] + name: n for side in policy.sides for name, n in on_each_side.items()}
    marks[_SIGNS[policy.sides[-1]] + "still"] = policy.frozen_samples(step) - 1
    if "below" in policy.sides:
        marks["-zero"] = policy.collapse_samples(step) - 1
    return marks


def reasons(band: Band, job: Job) -> dict[str, str]:
    """Words for each test, for `big` and for `held`. None may have a semicolon."""
    policy, step = job.policy, job.step

    def span(samples: int) -> str:
        return format_duration(samples * step)

    lasting = f"for {span(policy.duration_samples(step))} of {span(policy.window_samples(step))}"
    words = {
        "collapse": f"a collapse to about zero for {span(policy.collapse_samples(step))}",
        "far": "far outside the band",
        "sudden": "a sudden jump",
        "step": f"a step to a new level for {span(policy.step_samples(step))}",
        "lasting": f"out of band {lasting}",
        "forbidden": f"between its usual levels {lasting}",
        "frozen": f"the same value for {span(policy.frozen_samples(step))}, though it always moves",
        "big": f"far from its usual level for {span(policy.critical_samples(step))}",
        "held": "not yet back to normal",
    }
    if band.creep:
        before, after = map(format_value, (band.creep.change.before, band.creep.change.after))
        words["creep"] = f"a slow creep from {before} to {after}, which the band has followed"
    return words


def is_at(state: str, side: Side, severity: Severity) -> str:
    """An expression on the item `state`, as `/host/key`. One severity holds at a time."""
    return f'find({state},,"like","{_SIGNS[side]}{severity}")=1'


def is_not_silenced(state: str) -> str:
    return f'find({state},,"like","silenced")=0'


def words_in(macro: str, side: Side) -> tuple[str, str]:
    """Macros for what the series is and why, given one for the state item's value."""
    pattern = f"; {side}: ([^,]*), ([^;]*)"
    return f'{{{macro}.regsub("{pattern}",\\1)}}', f'{{{macro}.regsub("{pattern}",\\2)}}'
