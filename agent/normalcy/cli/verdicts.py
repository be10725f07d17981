"""A verdict in words and as JSON, as `feedback` and `explain` both show it."""

from datetime import tzinfo

from normalcy.config.job import Job
from normalcy.digest.phrases import stretch
from normalcy.queries.feedback import REASONS
from normalcy.types.plan import Exclusion
from normalcy.wording import format_value, iso_time


def verdict_words(one: Exclusion, unit: str) -> str:
    words = "the new normal" if one.feedback == "normal" else str(one.feedback)
    if one.level is not None:
        words += f", at {format_value(one.level, unit)}"
    elif one.side:
        words += f", {one.side}"
    return words if one.reason in REASONS.values() else f"{words} ({one.reason})"


def verdict_line(one: Exclusion, job: Job) -> str:
    return f"{stretch(one.start, one.end, job.zone)}: {verdict_words(one, job.unit)}"


def verdict_json(one: Exclusion, zone: tzinfo) -> dict[str, object]:
    return {
        "verdict": one.feedback,
        "start": iso_time(one.start, zone),
        "end": iso_time(one.end, zone),
        "side": one.side,
        "level": one.level,
        "reason": one.reason,
    }
