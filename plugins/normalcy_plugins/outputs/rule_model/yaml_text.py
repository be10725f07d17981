"""Rules as YAML that people can read, and that every server reads alike."""

import re
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import yaml

from normalcy_plugins.outputs.rule_model.rules import Group, Rule

_PLAIN = re.compile(r"[a-zA-Z_][\w./-]+", re.ASCII)
_KEYWORDS = frozenset(["yes", "no", "true", "false", "on", "off", "null"])
_PRINTABLE = re.compile(r"[ !#-\[\]-~]*")
_STEPS = re.compile(r"vector\([ -~\n]*[\d)]")
_NUMBERS = re.compile(
    r"\n    expr: (?:\|-\n +)?vector\([-\d.e]+(?:\n +[-+] \(time\(\) >= bool \d+\) \* \d+)*\)"
    r"(?: [*/] [\de]+)?(?=\n    labels: )"
)
_LONGEST_KEY = 120


class _Dumper(getattr(yaml, "CSafeDumper", yaml.SafeDumper)):  # type: ignore[misc]
    def ignore_aliases(self, _data: object) -> bool:
        return True


def _represent_text(dumper: yaml.SafeDumper, text: str) -> yaml.Node:
    """Kubernetes would take an unquoted `y`, `1e3` or `0o7` for a boolean or a number."""
    style = "" if re.match(r"[a-zA-Z_(].|\d+[hms]\w*$", text) else '"'
    if "\n" in text:
        style = "|"
    elif "{{" in text:
        style = "'"  # a Go template is full of double quotes
    return dumper.represent_scalar("tag:yaml.org,2002:str", text, style or None)


def _represent_mapping(dumper: yaml.SafeDumper, mapping: dict[str, Any]) -> yaml.Node:
    on_one_line = "normalcy_job" in mapping or "normalcy_system" in mapping
    return dumper.represent_mapping("tag:yaml.org,2002:map", mapping.items(), on_one_line)


_Dumper.add_representer(str, _represent_text)
_Dumper.add_representer(dict, _represent_mapping)


def to_yaml(document: object) -> str:
    text: str = yaml.dump(document, Dumper=_Dumper, allow_unicode=True, width=2**30)
    return text


def group_yaml(group: Group, indent: str = "") -> str:
    """As `to_yaml([group])`, but many times as fast for the thousands of rules of inline bounds."""
    head = to_yaml([{"name": group["name"], "interval": group["interval"]}])
    return f"{_indented(head, indent)}{indent}  rules:\n{rules_yaml(group['rules'], f'{indent}  ')}"


def rules_yaml(rules: Sequence[Rule], indent: str = "") -> str:
    """As `to_yaml(rules)`. What is not plainly safe to write as it is goes to the library."""
    pieces = []
    labels, line = None, None
    for rule in rules:
        if rule.get("labels") is not labels:
            labels = rule.get("labels")
            line = _one_line(labels) if labels else None
        expression = rule["expr"]
        if line and "record" in rule and _is_arithmetic(expression):
            if "\n" in expression:
                expression = f"|-\n{expression}".replace("\n", f"\n{indent}    ")
            pieces.append(
                f"{indent}- record: {rule['record']}\n{indent}  expr: {expression}\n"
                f"{indent}  labels: {line}\n"
            )
        else:
            pieces.append(_indented(to_yaml([rule]), indent))
    return "".join(pieces)


def without_numbers(text: str) -> str:
    """A rule file in which every constant and step function is 0, which makes it no less valid."""
    return _NUMBERS.sub("\n    expr: vector(0)", text)


def _is_arithmetic(expression: str) -> bool:
    return bool(_STEPS.fullmatch(expression)) and ":" not in expression and "#" not in expression


def _one_line(labels: dict[str, str]) -> str | None:
    pairs = [_pair(name, value) for name, value in labels.items()]
    return f"{{{', '.join(pairs)}}}" if all(pairs) else None


@lru_cache(maxsize=256)
def _pair(name: str, value: str) -> str:
    """Empty if it does not fit on a line."""
    if len(name) <= _LONGEST_KEY and _PRINTABLE.fullmatch(name + value):
        return f"{_scalar(name)}: {_scalar(value)}"
    text = to_yaml({"normalcy_job": "", name: value}).removeprefix('{normalcy_job: "", ')
    return "" if name == "normalcy_job" or text.count("\n") > 1 else text.removesuffix("}\n")


def _scalar(text: str) -> str:
    plain = _PLAIN.fullmatch(text) and text.lower() not in _KEYWORDS
    return text if plain else f'"{text}"'


def _indented(text: str, indent: str) -> str:
    """YAML also breaks lines at the two Unicode separators."""
    return re.sub(r"(?:^|(?<=[\n\u2028\u2029]))(?=[^\n\u2028\u2029])", indent, text)
