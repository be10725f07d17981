"""From a file to a `Config`, with every mistake in it reported at once."""

import os
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from normalcy.config.document import Document, Place
from normalcy.config.fields import Settings, did_you_mean
from normalcy.config.job import Job
from normalcy.config.references import check_references
from normalcy.config.registry import Kind, load_plugin, plugin_names
from normalcy.config.schema import Config
from normalcy.config.stand_ins import is_readable, is_spared, stand_in
from normalcy.errors import InputError
from normalcy.redaction import hide

S = TypeVar("S", bound=Settings)

_LIST, _KEYS = "expected a list. Write [a, b], or one `- entry` a line", "expected keys and values"
_PLAIN_WORDS = {
    "missing": "this key is required. Add it",
    "tuple_type": _LIST,
    "list_type": _LIST,
    "dict_type": _KEYS,
    "model_type": _KEYS,
    "string_type": "expected text. Put quotes around a value that begins with { or [",
    "int_parsing": "expected a whole number",
    "float_parsing": "expected a number, such as 0.5",
    "bool_parsing": "expected true or false",
}


def load_config(
    path: Path | str,
    environment: Mapping[str, str] = os.environ,
    *,
    without_secrets: bool = False,
    offline: bool = False,
) -> Config:
    """Read and validate a configuration file. Raises `InputError` listing all that is wrong.

    With `without_secrets`, the variables and secret files of outputs and receivers may be missing,
    so the result must not be used to publish or send. With `offline`, so may sources' logins.
    """
    document = Document(
        Path(path), environment, lambda at: (without_secrets or offline) and is_spared(at, offline)
    )
    config = _Loader(document).config()
    document.raise_problems()
    assert config is not None
    hide(config.secrets())
    jobs = tuple(_inherit(config, job) for job in config.jobs)
    return config.model_copy(update={"jobs": jobs}).from_file(Path(path))


def _inherit(config: Config, job: Job) -> Job:
    """A job's lists add to those of the top level, and its single values replace them."""
    verdicts = tuple(one for one in config.feedback if one.job in (None, job.name))
    return job.model_copy(
        update={
            "timezone": job.timezone if "timezone" in job.model_fields_set else config.timezone,
            "ignore_before": job.ignore_before or config.ignore_before,
            "exclude": config.exclude + job.exclude,
            "feedback": verdicts + job.feedback,
            "maintenance": config.maintenance + job.maintenance,
            "holidays": config.holidays + job.holidays,
        }
    )


class _Loader:
    """Validates the plugins' sections one by one, since each `type` has a schema of its own."""

    def __init__(self, document: Document) -> None:
        self._document = document
        self._context = {"base": document.path.absolute().parent}
        self._job_options: dict[object, type[Settings]] = {}

    def config(self) -> Config | None:
        data = dict(self._document.data)
        if isinstance(sources := data.get("sources"), dict):
            built = {name: self._source(name, raw) for name, raw in sources.items()}
            data["sources"] = {name: source for name, source in built.items() if source}
        plugins: dict[str, Kind] = {"outputs": "outputs", "notify": "notifiers"}
        for key in ("jobs", *plugins):
            if isinstance(entries := data.get(key), list):
                sections = [
                    self._plugin(plugins[key], raw, (key, i))
                    if key in plugins
                    else self._job(raw, (key, i))
                    for i, raw in enumerate(entries)
                ]
                data[key] = [section for section in sections if section]
        config = self._section(Config, data, ())
        check_references(self._document)
        if config:
            self._check_outputs(config)
        return config

    def _check_outputs(self, config: Config) -> None:
        territories = Counter(filter(None, (output.territory for output in config.outputs)))
        for territory, count in territories.items():
            if count > 1:
                self._document.complain(
                    ("outputs",),
                    f"{count} outputs have {territory}, and would undo each other. "
                    "Give each its own, or merge their `jobs`",
                )
        served = any(output.reads_metrics for output in config.outputs)
        if served and not (config.metrics.listen or config.metrics.textfile):
            self._document.complain(
                ("outputs",),
                "served rules need the agent's metrics. Set `metrics.listen` or `metrics.textfile`",
            )

    def _source(self, name: str, raw: object) -> Settings | None:
        if model := self._plugin_model("sources", raw, ("sources", name)):
            self._job_options[name] = model.job_options
            return self._section(model, raw, ("sources", name))
        return None

    def _plugin(self, kind: Kind, raw: object, place: Place) -> Settings | None:
        model = self._plugin_model(kind, raw, place)
        return self._section(model, raw, place) if model else None

    def _plugin_model(self, kind: Kind, raw: object, place: Place) -> Any:
        if not isinstance(raw, dict) or not isinstance(raw.get("type"), str):
            types = ", ".join(plugin_names(kind))
            self._document.complain(place, f"expected keys with a `type`, one of: {types}")
            return None
        try:
            return load_plugin(kind, raw["type"])
        except InputError as error:
            self._document.complain((*place, "type"), str(error))
            return None

    def _job(self, raw: object, place: Place) -> Job | None:
        if not isinstance(raw, dict):
            return self._section(Job, raw, place)
        shared = [key for key in Job.keys() if key != "options"]  # noqa: SIM118
        own = {key: value for key, value in raw.items() if key in shared}
        rest = {key: value for key, value in raw.items() if key not in shared}
        model = self._job_options.get(str(raw.get("source")), Settings)
        options = self._section(model, rest, place, also_known=shared)
        return self._section(Job, {"options": options, **own}, place)

    def _section(
        self, model: type[S], raw: object, place: Place, also_known: list[str] | None = None
    ) -> S | None:
        raw = self._without_missing_files(model, raw, place)
        try:
            return model.model_validate(raw, context=self._context)
        except ValidationError as error:
            for detail in error.errors(include_url=False):
                inner = tuple(part for part in detail["loc"] if part != "[key]")
                at = (*place, *inner)
                # What is wrong with a stand-in says nothing about the value that it stands for.
                if at not in self._document.stood_in or detail["type"] == "extra_forbidden":
                    self._document.complain(at, _explain(detail, model, also_known or []))
            return None

    def _without_missing_files(self, model: type[Settings], raw: object, place: Place) -> object:
        """With a stand-in for each secret whose file is neither here nor needed."""
        if not (isinstance(raw, dict) and place):
            return raw
        data = dict(raw)
        for name in model.secret_keys():
            key = f"{name}_file"
            spared = data.get(key) and name not in data and self._document.spared((*place, key))
            if spared and not is_readable(data[key], self._context["base"]):
                data[name] = stand_in(name, "-".join(map(str, (*place, name))))
                del data[key]
                self._document.stood_in.add((*place, name))
        for name, field in model.model_fields.items():
            if name in data and (inner := section_in(field.annotation)):
                data[name] = self._without_missing_files(inner, data[name], (*place, name))
        return data


def _explain(detail: ErrorDetails, model: type[Settings], also_known: list[str]) -> str:
    if detail["type"] == "extra_forbidden":
        *parents, key = detail["loc"]
        known = _section_at(model, parents).keys() + ([] if parents else also_known)
        return f"unknown key. {did_you_mean(str(key), known)}"
    message = detail["msg"].removeprefix("Value error, ").replace("Input should be", "expected")
    return _PLAIN_WORDS.get(detail["type"], message)


def _section_at(model: type[Settings], place: list[str | int]) -> type[Settings]:
    for part in place:
        if isinstance(part, str) and part in model.model_fields:
            model = section_in(model.model_fields[part].annotation) or model
    return model


def section_in(annotation: object) -> type[Settings] | None:
    if isinstance(annotation, type) and issubclass(annotation, Settings):
        return annotation
    return next(filter(None, map(section_in, get_args(annotation))), None)
