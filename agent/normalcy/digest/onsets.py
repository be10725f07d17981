"""The words for the judge's tests. Whatever says why an alert fired takes them from here."""

from normalcy.types.policy import Onset, Side

_ABOVE_AND_BELOW: dict[Onset, tuple[str, str]] = {
    "collapse": ("collapse to about zero", "collapse to about zero"),
    "far": ("far above the band", "far below the band"),
    "sudden": ("sudden rise", "sudden drop"),
    "step": ("step up", "step down"),
    "lasting": ("stayed above the band", "stayed below the band"),
    "frozen": ("stuck at one value", "stuck at one value"),
    "creep": ("slow creep up", "slow creep down"),
}


def onset_words(test: Onset | None, side: Side) -> str:
    """A few words, for a table's cell. Exceptions stored by an earlier release have no test."""
    return _ABOVE_AND_BELOW[test][side == "below"] if test else ""


def state_words(test: Onset | None, side: Side) -> str:
    """What follows "is" in a headline."""
    if test == "frozen":
        return "stuck"
    if test == "creep":
        return f"creeping {'up' if side == 'above' else 'down'}"
    return f"{side} normal"
