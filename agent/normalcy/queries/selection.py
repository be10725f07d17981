"""Picking one series from a few words, as forgivingly as is safe."""

import json
import re
from collections.abc import Callable, Sequence
from difflib import get_close_matches
from typing import NamedTuple

from normalcy.errors import InputError
from normalcy.types.series import Series

_TERM = re.compile(r'([^\s{},="]+)\s*=\s*("(?:[^"\\]|\\.)*"|[^\s{},]*)|([^\s{},]+)')
_MOST_LISTED = 10


class Choice(NamedTuple):
    """`job` is empty for the series of a data file."""

    job: str
    series: Series

    @property
    def name(self) -> str:
        return f"{self.job} {self.series.name}".strip()

    @property
    def words(self) -> list[str]:
        return [word for word in (self.job, *dict(self.series.labels).values()) if word]


def select(candidates: Sequence[Choice], text: str) -> Choice:
    """The one series that `text` means.

    It is a name as printed, or any mix of `label=value`, job names and label values. Whole names
    win over whole values, and those over parts of values in any case.
    """
    pairs, words = _terms(text)
    tests: list[Callable[[Choice], bool]] = [
        lambda one: text in (one.series.name, one.name),
        lambda one: _exactly(one, pairs, words),
        lambda one: _partly(one, pairs, words),
    ]
    for test in tests:
        found = [one for one in candidates if test(one)]
        if len(found) == 1:
            return found[0]
        if found:
            opening = (
                f'"{text}" matches {len(found)} series' if text else "there are several series"
            )
            raise _refusal(f"{opening}. Name one of:", found)
    close = _nearest(candidates, [*words, *(value for _, value in pairs)])
    cure = "Did you mean:" if close else "Name one of:"
    raise _refusal(f'no series matches "{text}". {cure}', close or candidates)


def matching(candidates: Sequence[Choice], text: str) -> list[Choice]:
    """All that hold every part of `text`, in any case. Those with whole values come first."""
    pairs, words = _terms(text)
    found = (one for one in candidates if _partly(one, pairs, words))
    return sorted(found, key=lambda one: (not _exactly(one, pairs, words), one))


def _exactly(one: Choice, pairs: list[tuple[str, str]], words: list[str]) -> bool:
    return one.series.has(pairs) and set(words) <= set(one.words)


def _partly(one: Choice, pairs: list[tuple[str, str]], words: list[str]) -> bool:
    within = [(word, one.name) for word in words]
    within += [(value, one.series.get(label)) for label, value in pairs]
    return all(part.casefold() in whole.casefold() for part, whole in within)


def _terms(text: str) -> tuple[list[tuple[str, str]], list[str]]:
    terms = _TERM.findall(text)
    pairs = [(label, _unquoted(value)) for label, value, _ in terms if label]
    return pairs, [word for _, _, word in terms if word]


def _unquoted(value: str) -> str:
    try:
        return str(json.loads(value)) if value.startswith('"') else value.strip("'")
    except ValueError:
        return value.strip('"')


def _nearest(candidates: Sequence[Choice], words: list[str]) -> list[Choice]:
    """Those with the most words, or parts of words, that are spelled nearly like these."""
    parts = [{*one.words, *re.findall(r"[^\W_]+", " ".join(one.words))} for one in candidates]
    known = sorted(set().union(*parts))
    meant = {
        close
        for word in words
        for close in ([word] if word in known else get_close_matches(word, known))
    }
    scores = [len(meant & own) for own in parts]
    best = max(scores, default=0)
    return [one for one, score in zip(candidates, scores, strict=True) if score == best > 0]


def _refusal(message: str, choices: Sequence[Choice]) -> InputError:
    lines = [message, *(f"  {one.name}" for one in choices[:_MOST_LISTED])]
    if len(choices) > _MOST_LISTED:
        lines.append(f"  and {len(choices) - _MOST_LISTED:,} more")
    return InputError("\n".join(lines))
