"""Finding plugins, built-in and third-party alike, through their entry points."""

from functools import cache
from importlib.metadata import EntryPoint, entry_points
from typing import Any, Literal, TypeAlias

from normalcy.config.fields import did_you_mean
from normalcy.errors import InputError

Kind: TypeAlias = Literal["sources", "outputs", "notifiers", "detectors", "categories"]


@cache
def _installed(kind: Kind) -> dict[str, EntryPoint]:
    return {entry.name: entry for entry in entry_points(group=f"normalcy.{kind}")}


def plugin_names(kind: Kind) -> list[str]:
    return sorted(_installed(kind))


def load_plugin(kind: Kind, name: str) -> Any:
    """Import one plugin. None is imported before it is asked for."""
    if name not in _installed(kind):
        cure = did_you_mean(name, plugin_names(kind))
        raise InputError(f'"{name}" is not among the installed {kind}. {cure}')
    try:
        return _installed(kind)[name].load()
    except (ImportError, AttributeError) as error:
        raise InputError(
            f'the plugin "{name}" cannot be loaded: {error}. Reinstall the package that provides it'
        ) from error
