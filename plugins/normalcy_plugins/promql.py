"""Writing text, numbers and windows in PromQL so that every server reads them alike."""

import json
import re
import textwrap
from collections.abc import Iterable, Mapping

from normalcy.plugin.metrics import is_plain
from normalcy.plugin.text import format_duration

# vmalert expands %{NAME} anywhere in a file, Prometheus takes U+FFFD for broken UTF-8, and YAML
# takes some of the others for line breaks.
_MISREAD = re.compile("(?<=%)[{]|[\x7f-\x9f\u2028\u2029\ufeff\ufffd-\uffff]")


def quote(text: str) -> str:
    """A string literal, for PromQL and for Go templates."""
    literal = json.dumps(text, ensure_ascii=False)
    return _MISREAD.sub(lambda match: f"\\u{ord(match[0]):04x}", literal)


def template_text(text: str) -> str:
    """A Go template, such as an alert's label or annotation, that gives just this text."""
    return f"{{{{ {quote(text)} }}}}" if "{" in text else text


def label(name: str) -> str:
    return name if is_plain(name) else quote(name)


def label_list(names: Iterable[str]) -> str:
    return f"({', '.join(map(label, names))})"


def selector(metric: str, labels: Mapping[str, str]) -> str:
    matchers = ", ".join(f"{label(name)}={quote(value)}" for name, value in labels.items())
    return f"{metric}{{{matchers}}}"


def number(value: float) -> str:
    return repr(float(value) + 0.0).removesuffix(".0").replace("e+", "e")


def duration(seconds: float) -> str:
    return format_duration(int(seconds)) if seconds % 1 == 0 else f"{int(seconds * 1000)}ms"


def last_samples(count: int, step: int) -> str:
    """A range that holds this evaluation and the `count - 1` before it.

    It ends between two of them, because Prometheus 2 includes its far edge and version 3 does not.
    """
    return f"[{duration((count - 0.5) * step)}]"


def samples_before(count: int, step: int, skipped: int = 0) -> str:
    """A range that holds the `count` evaluations before this one, or before `skipped` more."""
    return f"[{duration(count * step)}] offset {duration((skipped + 0.5) * step)}"


def bracket(expression: str, before: str = "", after: str = "") -> str:
    """`before(expression after)`, indented if the expression takes several lines."""
    if "\n" not in expression:
        return f"{before}({expression}{after})"
    return f"{before}(\n{textwrap.indent(expression, '  ')}{after}\n)"


def constant(expression: str, value: float) -> str:
    """The same series with that value. Multiplying by 0 would make NaN of an infinity."""
    return bracket(expression, "clamp", f", {number(value)}, {number(value)}")


def enclose(query: str) -> str:
    """A user's query as an operand. It may end in a comment, or have a line break in a string."""
    query = query.strip()
    return f"(\n{query}\n)" if "\n" in query or "#" in query else f"({query})"


def set_label(expression: str, name: str, value: str) -> str:
    replacement = quote(value.replace("$", "$$"))
    return f'label_replace({expression}, {quote(name)}, {replacement}, "", "")'


def copy_label(expression: str, source: str, target: str) -> str:
    return f'label_replace({expression}, {quote(target)}, "$1", {quote(source)}, "(?s)(.*)")'
