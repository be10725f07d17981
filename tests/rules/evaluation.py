"""Whole groups of rules, evaluated in order by Prometheus' own engine over days of given samples.

`promtool test rules` does that at full speed, with its clock starting at the epoch. It shows
results only where they differ from what is expected, so it is told to expect nothing.
"""

import json
import math
import re
import subprocess
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from normalcy.serve.bands import band_families
from normalcy.types.series import HOUR, Series
from normalcy_plugins.outputs.prometheus_rules import RuleFileSettings
from normalcy_plugins.outputs.rule_model.held import Held
from normalcy_plugins.outputs.rule_model.sections import RuleWriter
from tests.support.bands import SURROUNDINGS, publication, series
from tests.support.prometheus import exposed
from tests.support.servers import need

ALERT = "NormalcyOutOfBand"
_LABEL = re.compile(r'(\w+)=("(?:[^"\\]|\\.)*")')
_SEEN = f'ALERTS{{alertname="{ALERT}"}} or normalcy:breach or normalcy:out'


def section_of(bands, now=0, **keys):
    settings = RuleFileSettings(type="prometheus_rules", path="x", **keys)
    writer, held = RuleWriter(settings, SURROUNDINGS), Held()
    sections = writer.written(publication(bands, now=now), held, lambda one: {one.name: one})
    held.report([])
    (section,) = sections.values()
    return section


def scraped(bands, grid):
    """What the agent serves, at each sample."""
    rows = defaultdict(lambda: np.full(grid.count, np.nan))
    for hour in range(grid.start, grid.end, HOUR):
        for family in band_families([bands], hour):
            for sample in family.samples:
                one = series(sample.name, **sample.labels)
                rows[one][grid.locate(hour, hour + HOUR)] = sample.value
    return rows


@dataclass
class Evaluated:
    count: int
    seen: list
    annotations: dict
    """By sample, and then by the alert's `kind`."""

    def flags(self, **labels):
        """The samples at which there was an alert, a breach or an `out` with these labels."""
        flags = np.zeros(self.count, bool)
        flags[[at for one, at in self.seen if one.has(labels.items())]] = True
        return flags

    def out(self, **labels):
        return self.flags(**labels, normalcy_test="", severity="")


def evaluate(folder, rules, samples, step, annotated=(), missed=()):
    """`samples` is `{series: values}`. At the samples `missed`, no rule gives anything."""
    count = max(map(len, samples.values()))
    if missed:
        down = f"vector(time()) >= {missed[0] * step} <= {missed[-1] * step}"
        rules = [{**rule, "expr": f"({rule['expr']}) unless on () {down}"} for rule in rules]
    stamped = f'count_values without () ("at", 0 * ({_SEEN}) + time() / {step})'
    group = {"name": "all", "rules": [*rules, {"record": "seen", "expr": stamped}]}
    (folder / "rules.json").write_text(json.dumps({"groups": [group]}))
    end = f"{count * step - step}s"
    test = {
        "interval": f"{step}s",
        "input_series": [
            {"series": exposed(one), "values": " ".join(map(_sample, row))}
            for one, row in samples.items()
        ],
        "alert_rule_test": [{"eval_time": f"{at * step}s", "alertname": ALERT} for at in annotated],
        "promql_expr_test": [{"expr": f"count_over_time(seen[{count * step}s])", "eval_time": end}],
    }
    plan = {"rule_files": ["rules.json"], "evaluation_interval": f"{step}s", "tests": [test]}
    (folder / "plan.json").write_text(json.dumps(plan))
    command = [need("promtool", "prometheus"), "test", "rules", "plan.json"]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    said = done.stdout + done.stderr
    assert "SUCCESS" in said or "got:" in said, said[:3000]
    alerts, _, recorded = said.partition('expr: "count_over_time(seen')
    seen = [_labels(text) for text in re.findall(r"\{.*?\}", recorded)]
    annotations = defaultdict(dict)
    for time, found in re.findall(r"time: (\w+),(.*?)(?=alertname: |\Z)", alerts, re.S):
        for labels, texts in re.findall(r"Labels:(.*)\s+Annotations:(.*)", found):
            annotations[_seconds(time) // step][_labels(labels)["kind"]] = _labels(texts)
    return Evaluated(count, [(Series.of(one), int(one["at"])) for one in seen], annotations)


def _sample(value):
    return "stale" if math.isnan(value) else repr(float(value))


def _labels(text):
    return {name: json.loads(value) for name, value in _LABEL.findall(text)}


def _seconds(text):
    units = {"d": 24 * HOUR, "h": HOUR, "m": 60, "s": 1}
    return sum(int(count) * units[unit] for count, unit in re.findall(r"(\d+)(\w)", text))
