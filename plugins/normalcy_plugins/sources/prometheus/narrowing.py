"""Rewriting a PromQL expression so that the server returns only some of its series."""

import re
from collections.abc import Iterator, Sequence

from normalcy.plugin import NAME_LABEL, Series
from normalcy.plugin.metrics import is_plain
from normalcy_plugins.promql import enclose, quote, set_label

_LONGEST_QUERY = 16_000  # bytes. VictoriaMetrics refuses more than 16,384.
_MARK = "normalcy_wanted"

_STRING = r""""(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*'|`[^`]*`"""
_BRACES = rf"\{{(?:{_STRING}|[^}}\"'`])*\}}"
_TOKEN = re.compile(
    rf"""{_STRING} | \#.* | \[[^\]]*\] | \d[\w.]*
    | (?:by|without)\s*\((?:{_STRING}|[^)"'`])*\)
    | (?:and|or|unless|atan2|bool|offset|inf|nan)(?![\w:])
    | (?P<call>\w+)(?=\s*(?:\(|(?:by|without)\s*\())
    | (?P<name>[a-z_:][\w:]*)\s*(?P<braces>{_BRACES})?
    | (?P<bare>{_BRACES})""",
    re.VERBOSE | re.IGNORECASE | re.ASCII,
)
# With these alone, a result with a label depends only on the input series that have that label.
_KEEPS_LABELS = re.compile(
    r"sum|avg|min|max|count|group|stddev|stdvar|quantile|i?rate|increase|i?delta|deriv|changes"
    r"|resets|predict_linear|(?!absent)\w+_over_time|histogram_(?:quantile|count|sum|avg)"
    r"|abs|ceil|floor|round|clamp(?:_min|_max)?|ln|log2|log10|exp|sqrt|time|timestamp"
)
_OFFSET = re.compile(r"\s*(?:\[[^\]]*\])?\s*(offset\s+-?\w+)", re.IGNORECASE)


def without_text(query: str) -> str:
    """Without the strings, comments and matchers, in which any word may stand."""
    return re.sub(rf"{_STRING}|#.*|{_BRACES}", "", query)


def selectors(query: str) -> list[tuple[str, str]]:
    """Each selector and its `offset`. A word that only looks like one selects nothing."""
    found = []
    for token in _TOKEN.finditer(query):
        if token["bare"] or token["name"] not in (None, "default", "group_left", "group_right"):
            offset = _OFFSET.match(query, token.end())
            found.append((token[0].strip(), offset[1] if offset else ""))
    return list(dict.fromkeys(found))


def metric_names(query: str) -> list[str]:
    return list(dict.fromkeys(token["name"] for token in _TOKEN.finditer(query) if token["name"]))


def narrowed(query: str, wanted: Sequence[Series]) -> Iterator[tuple[str, Sequence[Series]]]:
    """Queries that together give the wanted series, each with its share. They may give more."""
    patterns = _patterns(wanted)
    text = _in_selectors(query, patterns) if _can_push_down(query) else _on_result(query, patterns)
    if len(text.encode()) <= _LONGEST_QUERY:
        yield text, wanted
    elif len(wanted) == 1 or len(query.encode()) > _LONGEST_QUERY // 2:
        yield query, wanted
    else:
        yield from narrowed(query, wanted[: len(wanted) // 2])
        yield from narrowed(query, wanted[len(wanted) // 2 :])


def _patterns(wanted: Sequence[Series]) -> dict[str, str]:
    """For each plainly named label that all the series have, its values as a quoted pattern."""
    patterns = {}
    for label, _ in wanted[0].labels:
        values = {series.get(label) for series in wanted}
        if label != NAME_LABEL and is_plain(label) and all(values):
            pattern = "|".join(re.sub(r"[\\.+*?()|[\]{}^$]", r"\\\g<0>", v) for v in sorted(values))
            patterns[label] = quote(pattern)
    return patterns


def _can_push_down(query: str) -> bool:
    calls = (token["call"] for token in _TOKEN.finditer(query) if token["call"])
    # MetricsQL has operators and modifiers of its own, which would be taken for metric names.
    foreign = {"default", "if", "ifnot", "limit", "keep_metric_names"} & set(metric_names(query))
    return "#" not in query and not foreign and all(map(_KEEPS_LABELS.fullmatch, calls))


def _in_selectors(query: str, patterns: dict[str, str]) -> str:
    """The server then reads only the wanted series."""

    def narrow(token: re.Match[str]) -> str:
        if not (token["name"] or token["bare"]):
            return token[0]
        own = (token["braces"] or token["bare"] or "{}")[1:-1].strip().removesuffix(",")
        matchers = [own, *(f"{label}=~{pattern}" for label, pattern in patterns.items())]
        return f"{token['name'] or ''}{{{','.join(filter(None, matchers))}}} "

    return _TOKEN.sub(narrow, query)


def _on_result(query: str, patterns: dict[str, str]) -> str:
    """The server evaluates everything, but sends only the wanted series."""
    for label, pattern in patterns.items():
        marked = f'label_replace({enclose(query)}, "{_MARK}", "1", "{label}", {pattern})'
        kept = f"{marked} and on ({_MARK}) {set_label('vector(1)', _MARK, '1')}"
        query = set_label(kept, _MARK, "")
    return query
