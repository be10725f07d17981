"""What a series did, in one sentence."""

from datetime import tzinfo

import numpy as np

from normalcy.judge.moves import BEGUN, LONGEST_STANDING
from normalcy.queries.moves import Found
from normalcy.types.series import DAY
from normalcy.wording import short_time, told_apart


def sentence(found: Found, onset: int, zone: tzinfo) -> str:
    move, unit = found.move, found.job.unit
    when = short_time(onset, zone)
    if when[:10] == short_time(found.window.at, zone)[:10]:
        when = when[11:]
    if move.stopped:
        return f"Stopped reporting at {when}."
    after, usual = told_apart([move.after, move.usual], unit)
    if move.standing:
        word = "High" if move.side == "above" else "Low"
        long = found.window.at - onset >= LONGEST_STANDING
        since = f"for {LONGEST_STANDING // DAY} days or more" if long else f"since {when}"
        return f"{word} {since}: {after}, where {usual} is usual."
    distance, moved = move.after - move.usual, move.after - move.before
    if moved / distance < 0.5:
        verb = "fall" if move.side == "above" else "rise"
        return f"Did not {verb} as usual at {when}: {after}, where {usual} was expected."
    before, after = told_apart([move.before, move.after], unit)
    words = f"{'Rose' if moved > 0 else 'Fell'} from {before} to {after}, starting at {when}"
    values, grid = found.values, found.window.grid
    later = values[grid.times > move.onset]
    later = later[~np.isnan(later)]
    if len(later) and (later[-1] - move.before) / moved < BEGUN:
        return f"{words}, and came back."
    return f"{words}."
