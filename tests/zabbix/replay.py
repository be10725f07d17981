"""The script of a band, run over many steps by the engine that the server uses."""

import json
import re
import subprocess

import numpy as np

from normalcy.judge.verdicts import judge
from normalcy.types.band import Creep, LevelChange
from normalcy.types.series import HOUR
from tests.support.bands import band
from tests.support.servers import need

# Stands in for the formula: the marks that it counts are taken from its text.
_DRIVER = """
function judge(value) { SCRIPT }
var given = JSON.parse(value), states = [];
return JSON.stringify(given.steps.map(function (step) {
    var counts = given.counted.map(function (one) {
        var latest = one[0] ? states.slice(-one[0]) : [];
        return latest.filter(function (state) { return state.indexOf(one[1]) >= 0; }).length;
    });
    var input = [step[0]].concat(counts, step[1]).join(' '), result = JSON.parse(judge(input));
    states.push(result.state);
    result.input = input;
    return result;
}));
"""


def replay(formula, script, grid, values, folder):
    """For each sample, what the script returns, and under `input` what it was given."""
    counted = re.findall(r'(?<=" ",)(?:count\([^"]*,#(\d+),"like","(.*?)"\)|0(?=,))', formula)
    earlier = formula.count("sum(") - 1
    fields = ["0 0"] * earlier + ["0 0" if np.isnan(v) else f"{2 * v} 2" for v in values.tolist()]
    steps = [
        [end, " ".join(fields[i : i + earlier + 1][::-1])]
        for i, end in enumerate((grid.times + grid.step).tolist())
    ]
    given = {"counted": [[int(n or 0), mark] for n, mark in counted], "steps": steps}
    (folder / "given.json").write_text(json.dumps(given))
    (folder / "driver.js").write_text(_DRIVER.replace("SCRIPT", script))
    program = need("zabbix_js", "zabbix-server-pgsql")
    command = [program, "-t", "60", "-s", "driver.js", "-i", "given.json"]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert not done.returncode, done.stdout + done.stderr
    return json.loads(done.stdout)


def bands(start):
    """One of each kind. Their bounds are whole, so that the script's rounding changes none."""
    expected = 100 + 10 * np.array([0, 1, 2, 1, 0, -1, -2, -1])
    bounds, keys = (expected - 16, expected, expected + 24), {"start": start}
    creep = Creep("above", start + HOUR, start + 3 * HOUR, LevelChange(start, 60, 100))
    full = {"jump": 16, "origin": -5.0, "always_moves": True, "creep": creep}
    drop = np.full(band().grid.count, 12.0)
    return {
        "full": band(*bounds, **full, drop=drop, **keys),
        "ceiling": band(*bounds, jump=40, origin=150.0, always_moves=True, **keys),
        # In its wide hours, neither zero nor double is out of band.
        "wide": band([0, 0, 84, 84], 100, [400, 400, 124, 124], jump=16, origin=-5.0, **keys),
        "jump": band(*bounds, jump=12, **keys),
        "plain": band(*bounds, **keys),
        "forbidden": band(forbidden=((84, 93), (112, 119.5)), **keys),
    }


def eventful(bounds, policy, seed, rounds=1):
    """Noise, with every kind of fault on both sides in a random order, gaps, and a quiet end."""
    random, step = np.random.default_rng(seed), bounds.grid.step
    window, kept = policy.window_samples(step), policy.kept_samples(step)
    grave = policy.critical_samples(step)
    # In reaches of the band. The last one lingers inside it, where only the hold keeps an alert.
    shapes = [[8], [0.95], [0.58] * window, [4] * (grave + 1), np.linspace(0.3, 1.4, 2 * window)]
    shapes += [[1.1, 0.95, 1.2] * window, [3] + [policy.hold / 2 + 0.5] * 2 * kept]
    faults = [sign * np.array(shape) for sign in (1, -1) for shape in shapes]
    faults += ["zero", "stuck", "stuck high", "gap", "wild", "wild"]
    values = bounds.expected + random.normal(0, 1.5, bounds.grid.count)
    values[HOUR // step] = np.nan  # where a creep begins
    at = 3 * HOUR // step + kept + 2 if bounds.creep else 5
    for fault in (faults[i] for _ in range(rounds) for i in random.permutation(len(faults))):
        if isinstance(fault, np.ndarray):
            length = len(fault)
        elif fault.startswith("stuck"):
            length = policy.frozen_samples(step) + policy.recent_samples(step) + 2
        else:
            length = window + kept
        if at + length + 2 * kept >= len(values):
            break
        part = slice(at, at + length)
        if isinstance(fault, np.ndarray):
            reach = np.where(fault > 0, 24, 16)
            values[part] = bounds.expected[part] + fault * reach + random.normal(0, 0.2, length)
        elif fault == "wild":
            values[part] += random.normal(random.normal(0, 20), 15, length)
            values[part][random.random(length) < 0.15] = np.nan
        else:
            levels = {"zero": 0, "stuck": values[at], "stuck high": 150, "gap": np.nan}
            values[part] = levels[fault]
        at += length + random.integers(kept, 2 * kept + 2)
    return values


def levels(values, bounds, policy):
    """What the verdict item should hold."""
    total = np.zeros(len(values))
    for side, verdict in judge(values, bounds, policy).items():
        level = np.select([verdict.tests["far"], verdict.tests["sudden"], verdict.out], [3, 2, 1])
        total += level if side == "above" else -level
    return total.tolist()
