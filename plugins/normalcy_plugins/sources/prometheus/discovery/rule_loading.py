"""Whether a server would load rules that are written on this machine, and from where."""

from collections.abc import Iterator
from contextlib import suppress
from os.path import normpath
from pathlib import Path
from urllib.parse import urlsplit

import yaml

from normalcy.plugin import OutputError, SourceError
from normalcy.plugin.http import is_loopback
from normalcy_plugins.outputs.rule_model.generated_file import GeneratedFile
from normalcy_plugins.sources.prometheus.api import PrometheusApi

_FILE_NAMES = ("normalcy.yml", "normalcy.yaml", "normalcy.rules", "normalcy.rules.yml")


def rule_loading(api: PrometheusApi) -> dict[str, object]:
    """Only Prometheus itself tells its flags and configuration."""
    facts: dict[str, object] = {"can_reload": False, "rule_file": None, "folder": str(Path.cwd())}
    with suppress(SourceError, LookupError, TypeError, OSError, yaml.YAMLError):
        flags = api.status("flags")
        facts["can_reload"] = flags["web.enable-lifecycle"] == "true"
        if is_loopback(urlsplit(api.origin).hostname or ""):
            patterns = yaml.safe_load(api.status("config")["yaml"])["rule_files"]
            config = Path(flags["config.file"])
            # A relative --config.file, and so its patterns, start at the server's working folder.
            start = Path("/" if config.is_absolute() else api.status("runtimeinfo")["CWD"])
            patterns = [normpath(start / pattern) for pattern in patterns]
            if _shares_files(start / config, patterns):
                facts["rule_file"] = next(_writable_matches(patterns), None)
    return facts


def _shares_files(config: Path, patterns: list[str]) -> bool:
    """A server in a container or behind a tunnel is on loopback too, but has files of its own."""
    own = yaml.safe_load(config.read_bytes())["rule_files"] if config.is_file() else []
    return [normpath(config.parent / pattern) for pattern in own] == patterns


def _writable_matches(patterns: list[str]) -> Iterator[str]:
    for pattern in map(Path, patterns):
        for path in (pattern.parent / name for name in _FILE_NAMES):
            # In the working folder, normalcy.yml is about to be the configuration itself.
            free = path.is_absolute() and path != Path.cwd() / "normalcy.yml"
            if free and path.parent.is_dir() and path.match(pattern.name):
                with suppress(OutputError):
                    GeneratedFile(path).check()
                    yield str(path)
