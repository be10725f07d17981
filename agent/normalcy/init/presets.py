"""The presets of a kind of source, from `normalcy_templates/presets/<type>.yml`."""

from collections.abc import Sequence
from dataclasses import dataclass
from importlib.resources import files

import yaml

from normalcy.config.discovery import Keys, Preset


@dataclass(frozen=True)
class Exporter:
    """The presets of one exporter. In `system`, `jobs` holds patterns for job names."""

    title: str
    presets: Sequence[Preset]
    system: Keys | None
    pooled: bool
    """Whether all its series make one system when each group would have too few."""


def load_families(kind: str) -> list[Exporter]:
    text = (files("normalcy_templates") / "presets" / f"{kind}.yml").read_text(encoding="utf-8")
    return [
        Exporter(
            one["title"],
            [_preset(one["title"], job) for job in one["jobs"]],
            one.get("system"),
            one.get("pooled", False),
        )
        for one in yaml.safe_load(text)
    ]


def _preset(family: str, entry: Keys) -> Preset:
    own = {key: entry[key] for key in ("name", "about", "metric", "by", "pages") if key in entry}
    return Preset(family, keys={k: v for k, v in entry.items() if k not in own}, **own)
