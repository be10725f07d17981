"""When a Prometheus alerting rule fires, given when its expression has a result."""

from collections.abc import Iterable

Span = tuple[int, int]
"""From one evaluation up to and including another."""


def firing_spans(active: Iterable[Span], step: int, wait: int, keep: int) -> list[Span]:
    """For one series, evaluated every `step`. `wait` is `for`, and `keep` is `keep_firing_for`.

    `active` may come in any order, and in pieces that touch.
    """
    # Prometheus acts at the first evaluation that is at least this long after.
    wait, keep = (-(-seconds // step) * step for seconds in (wait, keep))
    firing: list[Span] = []
    for start, end in _joined(active, step):
        if firing and start <= firing[-1][1] + step:  # it is still held, so does not wait again
            firing[-1] = (firing[-1][0], end + keep)
        elif start + wait <= end:
            firing.append((start + wait, end + keep))
    return firing


def _joined(spans: Iterable[Span], step: int) -> list[Span]:
    joined: list[Span] = []
    for start, end in sorted(spans):
        if joined and start <= joined[-1][1] + step:
            joined[-1] = (joined[-1][0], max(end, joined[-1][1]))
        else:
            joined.append((start, end))
    return joined
