"""Whether a query parses, found out without a server."""

import re

import promql_parser

from normalcy.plugin import SourceError
from normalcy_plugins.sources.prometheus.dialects import Dialect

_TEXT = re.compile(r""""(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*'|`[^`]*`|#.*""", re.ASCII)
_CLOSING = {"(": ")", "[": "]", "{": "}"}

# What Prometheus 2 or 3 or Thanos takes and the parser does not, each with an equal that it takes.
_SUM = r"\((?:[^()]|\((?:[^()]|\([^()]*\))*\))*\)"
_EQUALS = [
    (r"\[[^\]:]*[-+*/%^(][^\]:]*\]", "[1m]"),
    (r"\[(?=[^\]]*[-+*/%^(])[^\]:]*:[^\]:]*\]", "[1m:]"),
    (rf"\boffset\s*[-+]?\s*(?:step|range|min|max|min_of|max_of)?{_SUM}", "offset 1m"),
    (r"(?<=[\]}\w])(?:\s+|(?<=[\]}]))(?:anchored|smoothed)\b(?=\s*(?:\)|$|offset|@))", ""),
    (r"\bholt_winters(?=\s*\()", "double_exponential_smoothing"),
    (r"\b(?:xrate|xincrease|xdelta|(?:first|ts_of_\w+)_over_time)(?=\s*\()", "rate"),
]


def check_syntax(query: str, dialect: Dialect) -> str:
    """Says in a phrase what was found, or raises `SourceError`."""
    # A regular expression is the server's to judge: the parser's are Rust's, and not Go's.
    code = _TEXT.sub(lambda text: "" if text[0].startswith("#") else '"x"', query).strip()
    if fault := _broken(code):
        raise SourceError(f"query: {fault}")
    if dialect == "victoriametrics":
        return "the query's brackets and quotes match. Only the server can parse MetricsQL"
    if not (fault := _not_promql(code)):
        return "the query is valid PromQL"
    if dialect == "auto":
        return (
            f"the query is not PromQL ({fault}), so only VictoriaMetrics may take it. "
            "Set the source's `dialect`, and this fails on any other server"
        )
    raise SourceError(
        f"query: {fault}. Correct it, or for MetricsQL set `dialect: victoriametrics` on the source"
    )


def _broken(code: str) -> str:
    """What no server takes, with its cure."""
    code = re.sub(r"\\.", "_", code.replace('"x"', "x"))  # MetricsQL escapes within names
    if quote := re.search("[\"'`]", code):
        return f"a {quote[0]} is never closed. Add the closing quote"
    opened: list[str] = []
    for char in code:
        if char in _CLOSING:
            opened.append(char)
        elif char in _CLOSING.values():
            if not opened:
                return f'a "{char}" closes nothing. Remove it, or add the bracket that it closes'
            if char != (due := _CLOSING[opened.pop()]):
                return f'a "{char}" stands where a "{due}" is due. Add or correct the bracket'
    if opened:
        return f'a "{opened[-1]}" is never closed. Add the "{_CLOSING[opened[-1]]}"'
    if dangling := re.search(r"(?<!\()([-+*/%^<>=])\s*(?:\)|$)", code):
        return f'nothing follows a "{dangling[1]}". Complete the expression'
    return ""


def _not_promql(code: str) -> str:
    # With its strings gone, `{a!=""}` would seem to select nothing, which the parser refuses.
    code = re.sub(r'![=~](?=\s*"x")', "=", code)
    for pattern, equal in _EQUALS:
        code = re.sub(pattern, equal, code)
    try:
        parsed = promql_parser.parse(code)
    except ValueError as error:
        return "it does not parse" if str(error) == "invalid promql query" else str(error)
    if isinstance(parsed, promql_parser.MatrixSelector | promql_parser.SubqueryExpr):
        return "it gives a range, and needs a function such as rate() around it"
    return ""
