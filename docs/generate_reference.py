"""Rewrites the tables of configuration.md from the settings models. `make docs` runs it."""

import inspect
from collections.abc import Iterator
from functools import cache
from importlib.metadata import distribution
from pathlib import Path

from normalcy.config.calendar import Calendar
from normalcy.config.fields import Settings
from normalcy.config.job import Job
from normalcy.config.json_schema import DURATION_FORMAT, WrittenForms
from normalcy.config.loader import section_in
from normalcy.config.protocols import NotifierSettings, OutputSettings, SourceSettings
from normalcy.config.schema import Config
from normalcy.net.http import HttpSettings
from normalcy_plugins.outputs.rule_model.settings import RuleSettings

PAGE = Path(__file__).with_name("configuration.md")
MARK = "<!-- `make docs` writes all that follows, from the docstrings of the settings. -->\n"

KINDS = {
    SourceSettings: ("sources", "source"),
    OutputSettings: ("outputs", "output"),
    NotifierSettings: ("notifiers", "receiver"),
}
SHARED = {RuleSettings: "Rule keys", HttpSettings: "HTTP keys", Calendar: "Calendar keys"}
FORMATS = {DURATION_FORMAT: "duration", "password": "secret", "path": "path"}
TYPES = {"string": "text", "integer": "integer", "number": "number", "boolean": "boolean"}


class Reference:
    """Each model gets one table, which leaves out the keys of any base that has its own."""

    def __init__(self) -> None:
        self._titles = {base: f"{noun.title()}s" for base, (_, noun) in KINDS.items()} | SHARED
        self._titles[Job] = "Jobs"

    def blocks(self) -> Iterator[str]:
        yield from self._section(Config, "## Top level")
        yield from self._section(Job, "## Jobs")
        for base, (group, noun) in KINDS.items():
            yield from self._section(base, f"## {self._titles[base]}")
            plugins = distribution("normalcy").entry_points.select(group=f"normalcy.{group}")
            for entry in sorted(plugins, key=lambda entry: entry.name):
                model = entry.load()
                yield from self._section(model, f"### `{entry.name}` {noun}")
                if getattr(model, "job_options", Settings).model_fields:
                    yield "Its jobs also take:"
                    yield self._table(model.job_options)
        for model, title in SHARED.items():
            yield from self._section(model, f"## {title}")

    def _section(self, model: type[Settings], heading: str) -> Iterator[str]:
        inner = {
            section: key
            for key in self._own_keys(model)
            if (section := section_in(_fields(model)[key].annotation))
            and section not in self._titles
        }
        self._titles |= {section: f"`{key}`" for section, key in inner.items()}
        shared = [_link(SHARED[base]) for base in model.__mro__[1:] if base in SHARED]
        summary = inspect.getdoc(model).partition("\n\n")[0].replace("\n", " ")
        yield heading
        yield summary + (f" Also takes the {' and '.join(shared)}." if shared else "")
        yield self._table(model)
        for section in inner:
            yield from self._section(section, f"### {self._titles[section]}")

    def _own_keys(self, model: type[Settings]) -> list[str]:
        bases = [_keys(base) for base in model.__mro__[1:] if base in self._titles]
        keys = _keys(model)
        own = [key for key in keys if all(base.get(key) != keys[key] for base in bases)]
        return sorted(own, key=lambda key: not _fields(model)[key].is_required())

    def _table(self, model: type[Settings]) -> str:
        rows = [("Key", "Value", "Default", "Meaning"), ("---",) * 4]
        for key in self._own_keys(model):
            schema, field = _keys(model)[key], _fields(model)[key]
            value = _value(schema)
            if section := section_in(field.annotation):
                value = value.replace("section", _link(self._titles[section]))
            default = "required" if field.is_required() else _default(schema)
            rows.append((f"`{key}`", value, default, field.description))
        cells = ((" ".join(cell.replace("|", r"\|").split()) for cell in row) for row in rows)
        return "\n".join(f"| {' | '.join(row)} |" for row in cells)


@cache
def _keys(model: type[Settings]) -> dict[str, dict]:
    return model.model_json_schema(schema_generator=WrittenForms)["properties"]


def _fields(model: type[Settings]) -> dict:
    return {field.alias or name: field for name, field in model.model_fields.items()}


def _link(title: str) -> str:
    words = title.strip("`")
    return f"[{words}](#{words.lower().replace(' ', '-')})"


def _value(schema: dict) -> str:
    kind = schema.get("type")
    if "anyOf" in schema:
        return " or ".join(_value(one) for one in schema["anyOf"] if one.get("type") != "null")
    if "$ref" in schema:
        return "section"
    if "enum" in schema:
        return ", ".join(f"`{choice}`" for choice in schema["enum"])
    if "prefixItems" in schema:
        return f"[{', '.join(map(_value, schema['prefixItems']))}]"
    if "items" in schema:
        return f"list of {_value(schema['items'])}"
    if kind == "object":
        return f"map of {_value(schema['additionalProperties'])}"
    if str(schema.get("default")).endswith("iB"):
        return "size"
    if isinstance(kind, list):
        return " or ".join(TYPES[one] for one in kind)
    return FORMATS.get(schema.get("format")) or TYPES[kind]


def _default(schema: dict) -> str:
    default = schema.get("default", "")
    if isinstance(default, list):
        # The meaning says it better where it is "all".
        named = any(default) and "By default" not in schema["description"]
        return f"`[{', '.join(default)}]`" if named else ""
    if isinstance(default, float):
        default = f"{default:g}"
    return f"`{str(default).lower() if isinstance(default, bool) else default}`".replace("``", "")


def page() -> str:
    introduction = PAGE.read_text(encoding="utf-8").partition(MARK)[0]
    return introduction + MARK + "".join(f"\n{block}\n" for block in Reference().blocks())


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
