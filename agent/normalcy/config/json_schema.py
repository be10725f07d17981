"""The configuration as a JSON Schema, for editors.

Pydantic describes values once they are parsed. This describes them as they are written: `5m` for
300, `${PORT}` for a number, `password_file` for a password, and nothing at all for a default.
"""

import logging
from datetime import time
from typing import Any, TypeAlias

from pydantic import BaseModel
from pydantic.json_schema import GenerateJsonSchema, models_json_schema
from pydantic_core import core_schema

from normalcy.config.fields import Settings
from normalcy.config.job import Job
from normalcy.config.registry import Kind, load_plugin, plugin_names
from normalcy.config.schema import Config
from normalcy.errors import InputError
from normalcy.wording import format_duration, format_value

log = logging.getLogger(__name__)

Schema: TypeAlias = dict[str, Any]

DURATION_FORMAT = "duration-text"
_WRITTEN = {
    "variable": {"type": "string", "pattern": r"\$\{[A-Za-z_]\w*(:-[^}]*)?\}"},
    "duration": {"type": "string", "pattern": r"^(0|(\d+ *[smhdwy] *)+)$"},
    # The loader reads every scalar as text, so a password of 1234 needs no quotes.
    "text": {"type": ["string", "number", "boolean"]},
}
_VARIABLE, _DURATION, _TEXT = ({"$ref": f"#/definitions/{name}"} for name in _WRITTEN)
_NOTES = ("description", "default", "examples")


class WrittenForms(GenerateJsonSchema):
    """Gives defaults as a user would write them, and makes up no titles."""

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False

    def default_schema(self, schema: core_schema.WithDefaultSchema) -> Schema:
        found = super().default_schema(schema)
        default = found.pop("default", None)
        if isinstance(default, int) and found.get("format") == DURATION_FORMAT:
            default = format_duration(default)
        elif isinstance(default, int) and found.get("type") == ["string", "integer"]:
            default = format_value(default, "bytes").replace(" ", "")
        elif isinstance(clock := schema.get("default"), time):
            default = f"{clock:%H:%M}"
        return found if default is None else {**found, "default": default}


class _ForEditors(WrittenForms):
    def model_schema(self, schema: core_schema.ModelSchema) -> Schema:
        section = super().model_schema(schema)
        keys, required = section["properties"], section.get("required", [])
        for name in schema["cls"].secret_keys() if issubclass(schema["cls"], Settings) else ():
            file = f"{name}_file"
            keys[file] = {"type": "string", "description": f"A file that holds `{name}`."}
            if name in required:
                required.remove(name)
                either = [{"required": [name]}, {"required": [file]}]
                section.setdefault("allOf", []).append({"anyOf": either})
        for name, value in keys.items():
            keys[name] = _key(value, optional=name not in required)
        return section


def config_schema() -> Schema:
    """In draft 7, which every editor reads."""
    sources, outputs, notifiers = _plugins("sources"), _plugins("outputs"), _plugins("notifiers")
    options = {name: source.job_options for name, source in sources.items()}
    plugins = [*sources.values(), *outputs.values(), *notifiers.values(), *options.values()]
    described: list[type[BaseModel]] = [Config, Job, *plugins]
    links, whole = models_json_schema(
        [(model, "validation") for model in dict.fromkeys(described)],
        ref_template="#/definitions/{model}",
        schema_generator=_ForEditors,
    )
    definitions: Schema = whole["$defs"]
    names = {model: link["$ref"].rpartition("/")[2] for (model, _), link in links.items()}

    for base, models in (("Source", sources), ("Output", outputs), ("Notifier", notifiers)):
        types = {name: names[model] for name, model in models.items()}
        definitions[f"{base}Settings"] = _by_type(types)

    job = definitions[names[Job]]["properties"]
    job["detector"]["anyOf"] = [{"enum": [*plugin_names("detectors"), None]}, _VARIABLE]
    # A schema cannot follow a job's `source` to its type, so every job is offered all of these.
    for source, model in options.items():
        for name, key in definitions[names[model]]["properties"].items():
            description = f"For `{source}` sources. {key.get('description', '')}".strip()
            other = job.get(name, {"description": "", "anyOf": []})
            job[name] = key | {
                "description": f"{other['description']} {description}".strip(),
                "anyOf": other["anyOf"] + key["anyOf"],
            }

    return {
        "$schema": "http://json-schema.org/draft-07/schema#",
        **definitions.pop(names[Config]),
        "title": "normalcy.yml",
        "definitions": definitions | _WRITTEN,
    }


def _plugins(kind: Kind) -> dict[str, Any]:
    found = {}
    for name in plugin_names(kind):
        try:
            found[name] = load_plugin(kind, name)
        except InputError as error:
            log.warning("left out of the schema: %s", error)
    return found


def _by_type(definitions: dict[str, str]) -> Schema:
    """With `if`, unlike `oneOf`, an editor completes and complains for the chosen type alone."""
    return {
        "type": "object",
        "required": ["type"],
        "properties": {"type": {"anyOf": [{"enum": list(definitions)}, _VARIABLE]}},
        "allOf": [
            {
                "if": {"required": ["type"], "properties": {"type": {"const": name}}},
                "then": {"$ref": f"#/definitions/{definition}"},
            }
            for name, definition in definitions.items()
        ],
    }


def _key(parsed: Schema, optional: bool) -> Schema:
    forms = _forms(parsed) + ([{"type": "null"}] if optional else [])
    unique = [form for index, form in enumerate(forms) if form not in forms[:index]]
    return {note: parsed[note] for note in _NOTES if note in parsed} | {"anyOf": unique}


def _forms(parsed: Schema) -> list[Schema]:
    """Each way in which a value of this schema may be written."""
    if "anyOf" in parsed:
        return [form for choice in parsed["anyOf"] for form in _forms(choice)]
    if parsed.get("format") == DURATION_FORMAT:
        return [_DURATION, {"const": 0}, _VARIABLE]
    form = {key: value for key, value in parsed.items() if key not in (*_NOTES, "format")}
    for inner in ("items", "additionalProperties"):
        if isinstance(form.get(inner), dict):
            form[inner] = {"anyOf": _forms(form[inner])}
    if "prefixItems" in form:
        form["items"] = [{"anyOf": _forms(item)} for item in form.pop("prefixItems")]
    if "enum" in form or "pattern" in form or form.get("type") in ("integer", "number", "boolean"):
        return [form, _VARIABLE]
    return [_TEXT if form.get("type") == "string" else form]
