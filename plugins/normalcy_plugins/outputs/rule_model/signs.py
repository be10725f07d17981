"""What each sample is like, in `Policy`'s terms: the rules that compare values with bounds.

Selecting all of a job's series, and arithmetic on all of them, is most of what a rule costs. So
these compare first, and record only the few samples that show a sign, for the tests to count.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from normalcy.plugin import Side
from normalcy.plugin.metrics import GAP_LABEL, PART_LABEL
from normalcy_plugins import promql
from normalcy_plugins.outputs.rule_model.parts import Parts
from normalcy_plugins.outputs.rule_model.reading import Reading, Stage
from normalcy_plugins.outputs.rule_model.rules import PREFIX, Rule, record
from normalcy_plugins.outputs.rule_model.subject import Subject
from normalcy_plugins.promql import number

SIGN_LABEL = "normalcy_sign"


@dataclass(frozen=True)
class Signs:
    """If the bounds are `merged` into steps, the expected value is known only as a range.

    The expressions are for the rules of one `stage`.
    """

    subject: Subject
    parts: Parts
    merged: bool
    stage: Stage = Stage.SIGNS

    def recordings(self) -> list[Rule]:
        job, own = self.subject.job, self.subject.job_label
        rules = []
        if self.parts.recent:
            value = self.subject.read("value", Stage.SAMPLE)
            median = f"quantile_over_time(0.5, {value.before(job.policy.recent_samples(job.step))})"
            rules.append(record(f"{PREFIX}recent", median, own))
        out = labelled("direction", {side: self._out(side) for side in job.policy.sides})
        signs = {}
        if "below" in job.policy.sides:
            signs["zero"] = self._zero()
        if self.parts.jump:
            signs["moved"] = self._moved()
        if self.parts.origin:
            signs["away"] = self._away()
        if self.parts.always_moves:
            signs["still"] = self._still()
        rules.append(record(f"{PREFIX}out", out, own))
        if signs:
            rules.append(record(f"{PREFIX}sign", labelled(SIGN_LABEL, signs), own))
        return rules

    def read(self, name: str, **labels: str) -> Reading:
        return self.subject.read(name, self.stage, **labels)

    def sign(self, name: str, **labels: str) -> Reading:
        return self.read("sign", **{SIGN_LABEL: name}, **labels)

    def lacks(self, part: str) -> Reading:
        """Few bands lack a part, so they are cheaper to select than those that have it."""
        return self.read("lacks", **{PART_LABEL: part})

    def bound(self, side: Side) -> Reading:
        return self.read("upper" if side == "above" else "lower")

    def expected(self, side: Side) -> Reading:
        """The furthest to that side that the expected value may be."""
        end = "expected_high" if side == "above" else "expected_low"
        return self.read(end if self.merged else "expected")

    def jump(self, side: Side) -> str:
        jump, drop = map(self.read, ("jump", "drop"))
        if side == "above" or not self.parts.drop:
            return str(jump)
        # The agent serves a drop for every band. Inline, a copy of the jump would take steps.
        return f"({drop} or {jump})" if self.merged else str(drop)

    @property
    def _value(self) -> Reading:
        return self.read("value")

    def _out(self, side: Side) -> str:
        value = self._value
        outside = f"{value} {beyond(side)} {self.bound(side)}"
        if not self.parts.forbidden:
            return outside
        each = f"ignoring ({GAP_LABEL}) group_left () {value}"
        low, high = map(self.read, ("forbidden_from", "forbidden_to"))
        middle = str(self.read("expected"))
        if self.merged and self.subject.late:  # its own rule is no further on than this one
            middle = f"({self.expected('below')} + {self.expected('above')}) / 2"
        half = f"{value} {'>=' if side == 'above' else '<'} {middle}"
        return promql.bracket(
            f"{low} < {each}\nand {high} > {each}",
            f"{outside}\nor {half}\nand count without ({GAP_LABEL}) ",
        )

    def _just_out(self, side: Side) -> str:
        """`out` is of this same stage, so a late server must work it out again."""
        if self.subject.late:
            return labelled("direction", {side: self._out(side)})
        return str(self.read("out", direction=side))

    def _away(self) -> str:
        """Its value is the sample's size as a multiple of the expected size."""
        policy, origin = self.subject.job.policy, self.read("origin")
        each = "ignoring (direction) group_left ()"

        def samples(side: Side) -> str:
            share, expected = 1 - policy.hold, self.expected(side)
            limit = f"{number(policy.hold)} * {self.bound(side)}\n  + {share:.15g} * {expected}"
            away = labelled("direction", {side: f"{self._value}\n{beyond(side)} {limit}"})
            return f"{away}\nor {self._just_out(side)}" if self.parts.forbidden else away

        together = [(side,) for side in policy.sides] if self.merged else [policy.sides]
        return any_of(
            promql.bracket(f"{promql.bracket(any_of(map(samples, sides)))} - {each} {origin}")
            # On a side of no width, rounding could let the expected value itself pass the limit.
            + f"\n/ {each} ({self.expected(sides[0])} - {origin}) != 1"
            for sides in together
        )

    def _zero(self) -> str:
        low = self._just_out("below")
        each = "ignoring (direction) group_left ()"
        if self.parts.forbidden:
            low += f" < {each} {self.bound('below')}"
        share = number(self.subject.job.policy.collapse)
        return f"abs({low})\n<= {each} {share} * {self.expected('below')}"

    def _moved(self) -> str:
        """The distance from the recent median in jumps, unless it leads back to the expected."""
        policy, value, recent = (
            self.subject.job.policy,
            self._value,
            self.read("recent"),
        )
        least = min(policy.step_share, 1)
        lead = f"{number(policy.leaving)} * {value} + {1 - policy.leaving:.15g} * {recent}"
        if policy.leaving == 1 - policy.leaving:  # one pass fewer over all the series
            lead = f"({value} + {recent}) / 2"
        if self.merged:
            sides = {
                side: f"({toward(side, value, recent)})\n/ {self.jump(side)} > {number(least)}\n"
                f"and {lead}\n{beyond(side)} {self.expected(side)}"
                for side in policy.sides
            }
            return labelled("direction", sides)
        # With signed moves, one selection of where they lead serves both sides.
        sides = {
            side: f"({value} - {recent} {beyond(side)} 0)\n/ {self.jump(side)} "
            f"{beyond(side)} {number(least if side == 'above' else -least)}"
            for side in policy.sides
        }
        return (
            f"{promql.bracket(labelled('direction', sides))}\n"
            "* ignoring (direction) group_left ()\n"
            f"sgn({lead}\n  - {self.expected('above')}) > 0"
        )

    def _still(self) -> str:
        return (
            f"{self._value} == {self.read('recent')}\n"
            f"unless ignoring ({PART_LABEL}) {self.lacks('always_moves')}"
        )


def beyond(side: Side) -> str:
    return ">" if side == "above" else "<"


def toward(side: Side, end: Reading, start: Reading) -> str:
    """How far `end` lies to that side of `start`."""
    return f"{end} - {start}" if side == "above" else f"{start} - {end}"


def any_of(expressions: Iterable[str]) -> str:
    return "\nor ".join(expressions)


def labelled(label: str, expressions: Mapping[str, str] | Mapping[Side, str]) -> str:
    """Several results as one, told apart by a label. Mimir allows a group only 20 rules."""
    return any_of(
        promql.bracket(expression, "label_replace", f', "{label}", "{name}", "", ""')
        for name, expression in expressions.items()
    )
