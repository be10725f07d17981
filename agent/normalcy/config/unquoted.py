"""Passwords that YAML reads as something else because they have no quotes.

No message here repeats the text, not even one character of it.
"""

import re
from collections.abc import Collection, Sequence

import yaml

QUOTE_IT = "If it is a password or other text, put it in single quotes"

_SECRET_KEY = re.compile(r"(password|token|secret|key)$|^(headers|params)$")
_STANDARD_TAG = re.compile(r"!!(str|int|float|bool|null|timestamp|binary)(\s|$)")
_NAMES_TEXT = re.compile(r"(but found|character) (?!'\\t')|codec")


def is_secret(place: Sequence[str | int]) -> bool:
    """By its name, since the schema is not known yet."""
    parent = place[-2] if len(place) > 1 else None
    return parent in ("headers", "params") or bool(_SECRET_KEY.search(str(place[-1])))


def misreading(node: yaml.ScalarNode, secret: bool, aliases: Collection[str]) -> str | None:
    """Why the value is not what was written, if it is not. `aliases` are the anchors in use."""
    written = _from(node.start_mark)
    if node.style or not (secret or not node.value):
        return None
    if written.startswith("!") and not _STANDARD_TAG.match(written):
        return f'YAML reads a value that begins with "!" as a tag. {QUOTE_IT}'
    anchor = re.match(r"&([\w-]+)", written)
    if anchor and anchor[1] not in aliases and "${" not in node.value:
        return f'YAML reads a value that begins with "&" as an anchor. {QUOTE_IT}'
    if secret and not node.value and re.match(r"\s+#\S", written):
        return f'YAML reads a value that begins with "#" as a comment. {QUOTE_IT}'
    return None


def is_split_off(key: yaml.Node, value: yaml.Node) -> bool:
    """Whether this is a word with no colon, as what follows the comma in `{password: a,b}` is."""
    return value.value == "" and _from(key.end_mark).lstrip()[:1] in (",", "}")


def syntax_problem(error: yaml.MarkedYAMLError) -> str:
    """PyYAML names the alias, tag or character that it stumbled on."""
    problem = error.problem or ""
    if problem.startswith("found undefined alias"):
        return f'a value that begins with "*" is an alias, and this one has no anchor. {QUOTE_IT}'
    if "duplicate anchor" in (error.context or ""):
        return f'a value that begins with "&" is an anchor, and this one is given twice. {QUOTE_IT}'
    quotes = isinstance(error, yaml.scanner.ScannerError) and _NAMES_TEXT.search(problem)
    if quotes or "tag handle" in problem:
        return f"a value has a character that means something to YAML. {QUOTE_IT}"
    return problem


def _from(mark: yaml.Mark) -> str:
    """The rest of the line, as far as it matters."""
    return (mark.buffer or "")[mark.pointer : mark.pointer + 200].partition("\n")[0]
