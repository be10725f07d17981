"""The days until a series reaches its limit, in PromQL. `normalcy.forecast.runway` is its twin."""

from dataclasses import dataclass

from normalcy.plugin import DAY
from normalcy.plugin.capacity import FARTHEST, STEADY, held_samples, scales
from normalcy.plugin.metrics import PART_LABEL
from normalcy_plugins import promql
from normalcy_plugins.outputs.rule_model.reading import Reading
from normalcy_plugins.outputs.rule_model.subject import Subject


@dataclass(frozen=True)
class Countdown:
    """Its rules are evaluated every `interval`. Series that fall to a floor are turned over."""

    subject: Subject
    interval: int

    def recorded(self, name: str, **labels: str) -> Reading:
        selector = self.subject.recorded(name, **labels)
        return Reading(selector, self.interval, int(self.subject.late))

    def part(self, name: str) -> str:
        return f"max without ({PART_LABEL}) ({self.recorded('runway', **{PART_LABEL: name})})"

    def limit(self, paired_by: list[str]) -> str:
        """The limit query itself where it can be joined, so that a resize counts at once."""
        capacity, known = self.subject.job.capacity, self._turned(self.part("limit"))
        query = capacity.floor if capacity.limit is None else capacity.limit
        if not (isinstance(query, str) and paired_by and self.subject.is_promql):
            return known
        labels = promql.label_list(paired_by)
        live = f"min by {labels} {promql.enclose(query)}"
        return f"{live}\n+ on {labels} group_right () 0 * {known}\nor {known}"

    def level(self, kinds: set[str]) -> str:
        """The trend, kept within reach of the samples. What saturates must stay high for hours."""
        step, ways = self.subject.job.step, []
        for kind in sorted(kinds):
            count = held_samples(kind == "fills", step)
            highest = self._value() if kind == "fills" else self._extreme("max", count)
            lowest = self._extreme("min", count)
            if kind == "saturates":  # a window that is not full yet may hold only a burst
                lowest = f"({lowest} and {self._value(count - 1)})"
            at_least, at_most = f"{lowest} + {self.part('near')}", f"{highest} + {self.part('far')}"
            raised = _tagged("max", {"trend": self._trend, "samples": at_least})
            level = _tagged("min", {"trend": raised, "samples": at_most})
            ways.append(
                f"{level}\n{'unless' if kind == 'fills' else 'and'} {self.part('saturates')}"
            )
        either = "\nor ".join(ways)
        return promql.bracket(either, "0 - ") if self._is_floor else either

    def days(self, kinds: set[str]) -> str:
        ways = {"trend": self._by_trend()}
        if "fills" in kinds:
            fills = {"full": f"0 * ({self._room} <= {self.part('slack')})", **self._fills()}
            ways["fill"] = f"{_tagged('min', fills)}\nunless {self.part('saturates')}"
        return f"{_tagged('min', ways)}\nand {self._value()}"

    @property
    def _trend(self) -> str:
        return f"{self.part('base')} + {self.part('slope')} * time() / {DAY}"

    @property
    def _room(self) -> str:
        return f"({self._turned(str(self.recorded('limit')))} - {self._value()})"

    def _by_trend(self) -> str:
        """Put off to the first peak from then on. Without peaks, the period is a second."""
        room = self._turned(f"({self.recorded('limit')} - {self.recorded('level')})")
        slack, peak, period = map(self.part, ("slack", "peak_time", "period"))
        seconds = f"0 * ({room} <= {slack})\nor {room} / {self.part('slope')} * {DAY} <= {FARTHEST}"
        peaks = f"ceil((time() + {promql.bracket(seconds)} - {peak}) / {period})"
        return f"clamp_min({peak} + {peaks} * {period} - time() - 1, 0) / {DAY}"

    def _fills(self) -> dict[str, str]:
        step, ways, windows = self.subject.job.step, {}, scales(self.subject.job.step)
        for number, (count, horizon) in enumerate(windows):
            now, first, second, third = (self._value(n * count) for n in range(4))
            share, seconds = promql.number(1 / STEADY), 3 * count * step
            rise = f"({now} - {third})"
            steady = (
                f"and {share} * ({a} - {b}) > {rise}"
                for a, b in ((now, first), (first, second), (second, third))
            )
            routine = (
                f"{rise} * {DAY} / {seconds} <= {self.part(f'usual{number}')}\n"
                f"and {now} <= {self._trend} + {self.part('headroom')}"
            )
            ways[promql.duration(count * step)] = "\n".join(
                [
                    f"clamp_min({self._room}, 0) / ({rise} > 0) * {seconds} / {DAY}"
                    f" <= {horizon} / {DAY}",
                    *steady,
                    f"unless {promql.bracket(routine)}",
                ]
            )
        # Rules that are new have not recorded enough values to see what the agent saw.
        ways["seen"] = (
            f"clamp_min({self._room}, 0) / {self.part('rate')}\n"
            f"and {self.part('rate_until')} > time()\n"
            f"unless {self._value(3 * windows[-1].samples)}"
        )
        return ways

    def _value(self, ago: int = 0) -> str:
        """The job's group records it once a step, at some moment before this one's evaluation."""
        step, (low, high) = self.subject.job.step, self.subject.job.valid_range
        offset = f" offset {promql.duration(ago * step)}" if ago else ""
        window = promql.last_samples(2 + self.subject.late, step)
        value = f"last_over_time({self.subject.recorded('value')}{window}{offset})"
        if not ago and (low, high) != (None, None):
            bounds = ((">=", low), ("<=", high))
            value += "".join(f" {op} {promql.number(end)}" for op, end in bounds if end is not None)
            value = f"({value})"
        return self._turned(value)

    def _extreme(self, which: str, count: int) -> str:
        if self._is_floor:
            which = "max" if which == "min" else "min"
        window = promql.duration((count + self.subject.late) * self.subject.job.step)
        return self._turned(f"{which}_over_time({self.subject.recorded('value')}[{window}])")

    @property
    def _is_floor(self) -> bool:
        return self.subject.job.capacity.floor is not None

    def _turned(self, operand: str) -> str:
        return f"(0 - {operand})" if self._is_floor else operand


def _tagged(merge: str, ways: dict[str, str]) -> str:
    """For each series, the least or greatest of those expressions that have it."""
    each = (
        promql.set_label(promql.bracket(one) if "\n" in one else one, PART_LABEL, name)
        for name, one in ways.items()
    )
    return promql.bracket("\nor ".join(each), f"{merge} without ({PART_LABEL}) ")
