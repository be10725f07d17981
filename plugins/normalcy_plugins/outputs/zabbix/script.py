"""The calculated item that judges a series: its formula, its schedule and its script.

The script holds only numbers and normalcy's own words, so no text of a user's can become code.
"""

import json
import math
from functools import cache
from importlib.resources import files

import numpy as np

from normalcy.plugin import HOUR, MINUTE, Band, Grid, Job, Series
from normalcy_plugins.outputs.zabbix.state import reasons, remembered
from normalcy_plugins.sources.zabbix.items import ZabbixItem

_MOST_EARLIER_STEPS = 20  # each costs two function calls at every step
_MOST_CHARACTERS = (
    55_000  # of rows; with the code, a preprocessing step holds 65,535 bytes on MySQL
)
_RATIOS = "far", "leaving", "step_share", "hold", "ratio", "collapse"


def schedule(step: int) -> str:
    """An update interval that falls on the ends of the job's steps, where Zabbix can say that."""
    if step == HOUR:
        return "0;m0"
    if step % MINUTE == 0:
        return f"0;m/{step // MINUTE}"
    return f"0;s/{step}" if MINUTE % step == 0 else f"{step}s"


def formula(item: ZabbixItem, job: Job, state_key: str) -> str:
    """The time, a count of each remembered mark, and a total and a count for each recent step.

    A mean of no values would be an error, and so the script does the division. So would the last
    state before there is one, and so its marks are counted.
    """
    earlier = min(_MOST_EARLIER_STEPS, job.policy.recent_samples(job.step))
    source, reach = f"//{item.key}", item.reach(job.step)
    fields = ["now()"]
    for mark, steps in remembered(job).items():
        fields.append(f'count(//{state_key},#{steps},"like","{mark}")' if steps else "0")
    for back in range(earlier + 1):
        shift = f":now-{back * job.step}s" if back else ""
        if reach is None:
            fields += [f"{function}({source},{job.step}s{shift})" for function in ("sum", "count")]
        else:
            fields += [f"last({source},#1{shift})", f"min(1,count({source},{reach}s{shift}))"]
    return "concat(" + '," ",'.join(fields) + ")"


def script(band: Band, job: Job, series: Series | None = None) -> str:
    policy, creep = job.policy.for_series(series) if series else job.policy, band.creep
    terms = {
        "start": band.grid.start,
        "slot": band.grid.step,
        "step": job.step,
        "sides": policy.sides,
        **{name: getattr(policy, name) for name in _RATIOS},
        "needed": policy.duration_samples(job.step),
        "remembered": remembered(job),
        "reasons": reasons(band, job),
        "origin": None if band.origin is None else float(band.origin),
        "always_moves": bool(band.always_moves),
        "creep": creep and {"side": creep.side, "start": int(creep.start), "end": int(creep.end)},
        "pages": policy.alerts != "ticket",
        "silences": [[int(start), int(end)] for start, end in band.silences],
        "forbidden": [[float(low), float(high)] for low, high in band.forbidden],
    }
    return f"var terms = {json.dumps(terms)};\nvar rows = [{_rows(band)}];\n{_judge()}"


def _rows(band: Band) -> str:
    """A row for each slot that differs from the last, and then the envelope.

    A band too fine to fit loses its last days to the envelope.
    """
    grid = band.grid
    band = band.on(Grid(grid.start, grid.step, grid.count + 1))
    jumps = [] if band.jump is None else [one for one in (band.jump, band.drop) if one is not None]
    spans = [band.upper - band.expected, band.expected - band.lower, *jumps]
    spans += [] if band.origin is None else [np.abs(band.expected - band.origin)]
    narrowest = min((span[span > 0].min() for span in spans if (span > 0).any()), default=1e-9)
    decimals = min(300, 3 - math.floor(math.log10(narrowest)))
    scale = 10.0**decimals
    # Rounding outwards keeps a value that sits on a bound, as 0 or 100% can, inside it.
    columns = [np.floor(band.lower * scale), np.rint(band.expected * scale)]
    columns += [np.ceil(one * scale) for one in (band.upper, *jumps)]
    table = np.column_stack(columns) / scale
    changed = np.append(True, (table[1:] != table[:-1]).any(axis=1))

    def row(slot: int, numbers: list[float]) -> str:
        return f"[{slot}," + ",".join(f"{round(n, decimals)!r}" for n in numbers) + "]"

    rows, length = [], 0
    for slot in np.flatnonzero(changed).tolist():
        fits = length < _MOST_CHARACTERS
        rows.append(row(slot, table[slot if fits else -1].tolist()))
        length += len(rows[-1]) + 1
        if not fits:
            break
    return ",".join(rows)


@cache
def _judge() -> str:
    return files(__package__).joinpath("judge.js").read_text(encoding="utf-8").strip()
