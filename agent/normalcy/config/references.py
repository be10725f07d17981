"""Names that one section takes from another.

These are checked on the raw data, so that they are reported along with all other mistakes.
"""

from collections.abc import Iterator
from typing import Any

from normalcy.config.document import Document, Place
from normalcy.config.fields import did_you_mean


def check_references(document: Document) -> None:
    sources = document.data.get("sources")
    source_names = list(sources) if isinstance(sources, dict) else []
    job_names = _unique_names(document, "jobs")
    _unique_names(document, "systems")
    _unique_names(document, "notify")
    if document.data.get("jobs") == []:
        document.complain(("jobs",), "there is nothing to learn. Add a job")
    for key in ("jobs", "outputs", "deploys"):
        for place, entry in _entries(document, key):
            _must_name(document, (*place, "source"), entry.get("source"), "source", source_names)
    for key in ("systems", "outputs", "notify"):
        for place, entry in _entries(document, key):
            _must_name(document, (*place, "jobs"), entry.get("jobs"), "job", job_names)
    for place, verdict in _entries(document, "feedback"):
        _must_name(document, (*place, "job"), verdict.get("job"), "job", job_names)
    for place, job in _entries(document, "jobs"):
        for index, own in enumerate(
            found if isinstance(found := job.get("feedback"), list) else []
        ):
            if isinstance(own, dict) and own.get("job") not in (None, job.get("name")):
                message = "this is about another job. Move it there, or to the top level"
                document.complain((*place, "feedback", index, "job"), message)
        if isinstance(capacity := job.get("capacity"), dict):
            driver = capacity.get("driver")
            others = [name for name in job_names if name != job.get("name")]
            _must_name(document, (*place, "capacity", "driver"), driver, "other job", others)


def _entries(document: Document, key: str) -> Iterator[tuple[Place, dict[str, Any]]]:
    entries = document.data.get(key)
    for index, entry in enumerate(entries if isinstance(entries, list) else []):
        if isinstance(entry, dict):
            yield (key, index), entry


def _unique_names(document: Document, key: str) -> list[str]:
    names: list[str] = []
    for place, entry in _entries(document, key):
        if isinstance(name := entry.get("name"), str):
            if name in names:
                document.complain((*place, "name"), f'"{name}" is already taken. Choose another')
            names.append(name)
    return names


def _must_name(
    document: Document, place: Place, value: object, kind: str, names: list[str]
) -> None:
    if isinstance(value, list):
        for index, item in enumerate(value):
            _must_name(document, (*place, index), item, kind, names)
    elif isinstance(value, str) and value not in names:
        document.complain(place, f'no {kind} named "{value}". {did_you_mean(value, names)}')
