"""Label matchers, written as in PromQL."""

import re
from dataclasses import dataclass
from functools import cache

from normalcy.types.series import Series

_TEXT = r""""(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*'|`[^`]*`"""
_MATCHER = re.compile(rf"\s*([\w.]+|{_TEXT})\s*(=~|!~|!=|=)\s*({_TEXT})\s*(?:,|$)")
EXAMPLE = """match: 'instance=~"db.*", mode!="idle"'"""


@dataclass(frozen=True)
class Matchers:
    """Each term is a label, a pattern for its whole value, and whether that must match or not."""

    terms: tuple[tuple[str, re.Pattern[str], bool], ...]

    def __call__(self, series: Series) -> bool:
        return all(
            bool(pattern.fullmatch(series.get(label))) == wanted
            for label, pattern, wanted in self.terms
        )


@cache
def parse_matchers(text: str) -> Matchers:
    """The braces around them are optional. Raises `ValueError`."""
    rest, terms = text.strip(), []
    if rest.startswith("{") and rest.endswith("}"):
        rest = rest[1:-1].strip()
    if not rest:
        raise ValueError(f"there is no label matcher. Write it like {EXAMPLE}")
    while rest:
        if not (found := _MATCHER.match(rest)):
            raise ValueError(
                f"`{rest.strip()}` is not a label, one of = != =~ !~, and a quoted value. "
                f"Write it like {EXAMPLE}"
            )
        label, operator, value = _unquoted(found[1]), found[2], _unquoted(found[3])
        try:
            pattern = re.compile(value if "~" in operator else re.escape(value), re.DOTALL)
        except re.error as error:
            raise ValueError(
                f"{found[3]} is not a regular expression: {error.msg}. "
                'Write ".*" for any text, or use = for an exact value'
            ) from None
        terms.append((label, pattern, not operator.startswith("!")))
        rest = rest[found.end() :]
    return Matchers(tuple(terms))


def _unquoted(text: str) -> str:
    if text[0] == "`":
        return text[1:-1]
    # Other backslashes stay, so that "\d" means what was meant, as "\\d" does.
    return re.sub(r"""\\([\\"'])""", r"\1", text[1:-1]) if text[0] in "\"'" else text
