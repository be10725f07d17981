"""The judge, in PromQL: from the signs that samples show to the tests, the hold and severity.

All state is in recorded series, not in `for` or `keep_firing_for`, so it outlives a restart.

On vmalert each link of the chain takes an evaluation (see `reading`), so it is short: the value,
its signs, the tests, the alerts.
"""

from dataclasses import dataclass, replace
from typing import get_args

from normalcy.plugin import Onset, Side
from normalcy.plugin.metrics import PART_LABEL
from normalcy_plugins import promql
from normalcy_plugins.outputs.rule_model.reading import Reading, Stage
from normalcy_plugins.outputs.rule_model.rules import PREFIX, Rule, record
from normalcy_plugins.outputs.rule_model.served import served_creep
from normalcy_plugins.outputs.rule_model.signs import (
    SIGN_LABEL,
    Signs,
    any_of,
    beyond,
    labelled,
)
from normalcy_plugins.promql import bracket, number

RANKS: dict[Onset, int] = {test: rank for rank, test in enumerate(get_args(Onset), 1)}
"""The value of a test's `breach`. A hold passes on the least so far, for the annotation to name."""

TEST_LABEL = "normalcy_test"
_ALERT = "NormalcyOutOfBand"
_WARNING, _CRITICAL = 1, 2
_ONE_SERIES = f"ignoring (direction, {SIGN_LABEL}, {PART_LABEL})"


@dataclass(frozen=True)
class Judge(Signs):
    """The rules of the later stages."""

    def recordings(self) -> list[Rule]:
        """`breach` holds the samples that start or renew an alert."""
        own = self.subject.job_label
        tester, alerter = replace(self, stage=Stage.TESTS), replace(self, stage=Stage.ALERTS)
        tests: dict[str, str] = {
            name: promql.constant(test, RANKS[name]) for name, test in tester._tests().items()
        }
        breach = labelled(TEST_LABEL, {**tests, "held": tester._held()})
        breach = tester._unless_muted(bracket(breach, f"min without ({SIGN_LABEL}) "))
        rules = [*super().recordings(), record(f"{PREFIX}breach", breach, own)]
        if self._has_one_severity:
            return rules
        levels = ((alerter._critical(), _CRITICAL), (alerter._firing(), _WARNING))
        severity = any_of(promql.constant(*level) for level in levels)
        return [*rules, record(f"{PREFIX}severity", severity, own)]

    def alerts(self, annotations: dict[str, str]) -> list[Rule]:
        """Never both at once. They do not wait for `severity`, which is only their memory."""
        alerter = replace(self, stage=Stage.ALERTS)
        labels, firing = self.subject.alert_labels, alerter._unless_muted(alerter._firing())
        if self._has_one_severity:
            labels = labels if "severity" in labels else {**labels, "severity": "warning"}
            return [Rule(alert=_ALERT, expr=firing, labels=labels, annotations=annotations)]
        critical = alerter._critical()
        warning = bracket(critical, f"{firing}\nunless ")
        return [
            Rule(
                alert=_ALERT, expr=expr, labels={**labels, "severity": how}, annotations=annotations
            )
            for how, expr in (("critical", alerter._unless_muted(critical)), ("warning", warning))
        ]

    @property
    def _has_one_severity(self) -> bool:
        job = self.subject.job
        return "severity" in job.labels or "page" not in job.policy.alertings

    def _unless_muted(self, expression: str) -> str:
        job = self.subject.job
        if job.has_silences or "digest" in job.policy.alertings:
            return self._unless_it_lacks("alerts", expression)
        return expression

    def _unless_it_lacks(self, part: str, expression: str) -> str:
        one_series = f"ignoring (direction, {TEST_LABEL}, {PART_LABEL})"
        return f"{bracket(expression)}\nunless {one_series} {self.lacks(part)}"

    def _tests(self) -> dict[Onset, str]:
        policy, step = self.subject.job.policy, self.subject.job.step
        tests: dict[Onset, str] = {}
        if "below" in policy.sides:
            tests["collapse"] = self._often(self.sign("zero"), policy.collapse_samples(step))
        tests["far"] = (
            self._far_either_way() if self._is_even else any_of(map(self._far, policy.sides))
        )
        if self.parts.jump:
            tests["sudden"] = f"{self.sign('moved')} > 1"
            tests["step"] = self._often(self.sign("moved"), policy.step_samples(step))
        tests["lasting"] = self._often(
            self.read("out"), policy.duration_samples(step), policy.window_samples(step)
        )
        if self.parts.always_moves:
            tests["frozen"] = self._frozen(policy.sides[-1])
        if self.parts.creep:
            creep = bracket(self._creep())
            sides = labelled("direction", {s: f"{creep} {beyond(s)} 0" for s in policy.sides})
            tests["creep"] = f"{bracket(sides)}\nand {_ONE_SERIES} {self.read('value')}"
        return tests

    def _creep(self) -> str:
        """The signed size of the creeps that are being warned of."""
        creep = self.read("creep")
        return str(creep) if self.merged else served_creep(self.subject, creep.lag * creep.step)

    def _often(self, samples: Reading, needed: int, among: int | None = None) -> str:
        """This sample, and `needed` of the last `among`: by default, all of them.

        The second count adds nothing on Prometheus. It is for a vmalert that was not recognized.
        """
        if needed == 1:
            return str(samples)
        windows = [samples.last(among or needed)]
        if not self.subject.late:
            windows.append(samples.before(among or needed))
        counts = any_of(f"count_over_time({window}) >= {needed}" for window in windows)
        return bracket(counts, f"{samples}\nand ")

    @property
    def _is_even(self) -> bool:
        """Whether both sides are judged, from one expected value."""
        return not self.merged and self.subject.job.policy.direction == "both"

    def _far_either_way(self) -> str:
        """As `_far` for each side, but it selects every band's expected value half as often."""
        far, out = self.subject.job.policy.far, self.read("out")
        each, expected = "ignoring (direction) group_left ()", self.read("expected")
        test = (
            f"{out}\nunless ({out}\n  + {each} {far - 1:.15g} * {expected}) / {number(far)}\n"
            f"  <= {each} {self.bound('above')}\n  >= {each} {self.bound('below')}"
        )
        if not self.parts.jump:
            return test
        rise = f"{out} - {each} {expected}\n  <= {each} {self.jump('above')}"
        return f"{test}\nunless 0 - ({rise})\n  <= {each} {self.jump('below')}"

    def _far(self, side: Side) -> str:
        far, out = self.subject.job.policy.far, self.read("out", direction=side)
        each = "ignoring (direction) group_left ()"
        # A side is widest if the expected value is at the other end of its range.
        test = (
            f"({out}\n  + {each} {far - 1:.15g} * {self.expected(_other(side))}) / {number(far)}\n"
            f"{beyond(side)} {each} {self.bound(side)}"
        )
        if not self.parts.jump:
            return test
        distance = f"abs({out} - {each} {self.expected(side)})"
        return f"{test}\nunless {distance}\n  <= {each} {self.jump(side)}"

    def _frozen(self, side: Side) -> str:
        job = self.subject.job
        still = bracket(self._often(self.sign("still"), job.policy.frozen_samples(job.step)))
        # This also leaves out the series that have no band.
        inside = f"{beyond(side)}= ignoring ({SIGN_LABEL}) {self.bound(_other(side))}"
        return labelled("direction", {side: f"{still}\n{inside}"})

    def _held(self) -> str:
        kept = self._kept
        away = self._often(self.read("out"), kept // 2 + 1, kept)
        if self.parts.origin:
            away += f"\nor {self._often(self.sign('away'), kept // 2 + 1, kept)}"
        return bracket(away, f"{self._fired_before()}\nand ignoring ({SIGN_LABEL}) ")

    def _critical(self) -> str:
        """Its memory reaches back as far as `keep_firing`, over evaluations that were missed."""
        job = self.subject.job
        samples = job.policy.critical_samples(job.step)
        big = self._often(self.read("breach", **{TEST_LABEL: "far"}), samples)
        if self.parts.origin:
            away, ratio = self.sign("away"), job.policy.ratio
            sizes = away.last(samples) if samples > 1 else ""
            least, most = (f"{end}_over_time({sizes})" if sizes else away for end in ("min", "max"))
            big += (
                f"\nand ignoring (direction, {TEST_LABEL}, {PART_LABEL}) {self.lacks('origin')}"
                f"\nor {self._often(away, samples)}"
                f"\nand ({least} > {number(ratio)}\n  or {most} < {number(1 / ratio)})"
            )
        grave = [
            str(self.read("breach", **{TEST_LABEL: "collapse"})),
            big,
            f"last_over_time({self.read('severity').before(self._kept)}) == {_CRITICAL}\n"
            f"and {self._fired_before()}",
        ]
        critical = bracket(
            any_of(grave), f"{self._firing()}\nand ignoring ({TEST_LABEL}, {SIGN_LABEL}) "
        )
        if "ticket" in job.policy.alertings:
            return self._unless_it_lacks("critical", critical)
        return critical

    @property
    def _kept(self) -> int:
        return self.subject.job.policy.kept_samples(self.subject.job.step)

    def _firing(self) -> str:
        window = self.read("breach").last(self._kept)
        return f"sum without ({TEST_LABEL}) (count_over_time({window}))"

    def _fired_before(self) -> str:
        """Its value is the least rank of the tests that the alert has passed."""
        window = self.read("breach").before(self._kept)
        return f"min without ({TEST_LABEL}) (min_over_time({window}))"


def _other(side: Side) -> Side:
    return "below" if side == "above" else "above"
