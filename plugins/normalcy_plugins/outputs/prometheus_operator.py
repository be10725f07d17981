"""`PrometheusRule` objects for the Prometheus operator, in one manifest."""

import math
import re
import zlib
from collections.abc import Sequence

from pydantic import Field

from normalcy.plugin import ConfigPath, OutputError, Publication, Size, Surroundings
from normalcy.plugin.text import format_value
from normalcy_plugins.outputs.rule_model.generated_file import (
    Block,
    GeneratedFile,
    differences,
    join_blocks,
    read_blocks,
    territory_of,
    with_kept,
)
from normalcy_plugins.outputs.rule_model.held import Held
from normalcy_plugins.outputs.rule_model.promtool import find_promtool, hold_rejected, rehearse
from normalcy_plugins.outputs.rule_model.rules import Group, Rule, RuleSet
from normalcy_plugins.outputs.rule_model.sections import RuleWriter
from normalcy_plugins.outputs.rule_model.settings import RuleSettings
from normalcy_plugins.outputs.rule_model.yaml_text import group_yaml, rules_yaml, to_yaml
from normalcy_plugins.outputs.rule_output import RuleOutput

_KIB = 1024
_METADATA = 2 * _KIB
_SERIES = 4 * _KIB
_SPEC = "spec:\n  groups:\n"


class OperatorSettings(RuleSettings):
    """A manifest of `PrometheusRule` objects, for `kubectl apply`, Argo CD or Flux."""

    path: ConfigPath
    """The manifest to write."""
    namespace: str | None = None
    """The objects' namespace. By default, the one that they are applied to."""
    labels: dict[str, str] = Field(default_factory=dict)
    """Labels on the objects, to satisfy the `ruleSelector` of the Prometheus resource."""
    max_size: Size = Field(default=200 * _KIB, ge=32 * _KIB, le=512 * _KIB)
    """The largest object. `kubectl apply` takes 256 KiB, and the operator 512 KiB."""
    promtool: bool | ConfigPath = True
    """Whether `promtool`, if it is installed, checks new rules first. May be the program's path."""

    @property
    def territory(self) -> str:
        return territory_of(self.path)

    def open(self, surroundings: Surroundings) -> "Manifest":
        return Manifest(self, RuleWriter(self, surroundings))


class Manifest(RuleOutput):
    def __init__(self, settings: OperatorSettings, writer: RuleWriter) -> None:
        super().__init__(writer)
        self._settings = settings
        self._file = GeneratedFile(settings.path, writer.owner)

    def check(self) -> str:
        found, held = self._file.check(), Held()
        rehearse(self._writer, find_promtool(self._settings.promtool), held)
        held.report([])
        return found

    def publish(self, publication: Publication, *, dry_run: bool = False) -> list[str]:
        previous, held = self._file.read(), Held()
        old = read_blocks(previous or "")
        new = self._writer.written(publication, held, self._blocks, old)
        hold_rejected(find_promtool(self._settings.promtool), _groups(new), _groups(old), held)
        new = with_kept(new, old, publication, held)
        self._note_settled(new, old)
        text = self._file.header + join_blocks(new)
        if text == previous:
            return held.report([])
        if not dry_run:
            self._file.write(text)
        return held.report([*differences(new, old), f"write {self._settings.path}"])

    def _blocks(self, section: RuleSet) -> dict[str, Block]:
        groups = section.split(self._settings.max_size - _METADATA, _size)
        return {group["name"]: Block(section.about, self._document(group)) for group in groups}

    def _document(self, group: Group) -> str:
        settings = self._settings
        metadata = {
            "name": _object_name(group["name"]),
            **({"namespace": settings.namespace} if settings.namespace else {}),
            "labels": {"app.kubernetes.io/managed-by": "normalcy", **settings.labels},
        }
        text = "---\n" + to_yaml(
            {
                "apiVersion": "monitoring.coreos.com/v1",
                "kind": "PrometheusRule",
                "metadata": metadata,
            }
        )
        text += f"{_SPEC}{group_yaml(group, '  ')}"
        if (size := len(text.encode())) > settings.max_size:
            raise OutputError(
                f"group {group['name']} cannot be made smaller than {format_value(size, 'bytes')}, "
                "which is over `max_size`. Shorten the job's query, or raise `max_size`"
            )
        return text


def _groups(blocks: dict[str, Block]) -> dict[str, str]:
    """Each object's group, as it would stand in a rule file."""
    return {
        name: re.sub(r"(?:^|(?<=[\n\u2028\u2029]))  ", "", block.text.partition(f"\n{_SPEC}")[2])
        for name, block in blocks.items()
    }


def _size(rules: Sequence[Rule]) -> int:
    """Rounded up, so that a series does not move to another object whenever its numbers change."""
    nested = rules_yaml(rules, "    ")
    return math.ceil(len(nested.encode()) / _SERIES) * _SERIES


def _object_name(group: str) -> str:
    """Kubernetes allows few characters. A checksum keeps apart the names that lose some."""
    name = re.sub(r"[^a-z0-9]+", "-", group.lower())[:200].strip("-")
    if re.fullmatch(r"normalcy:\w+:[a-z0-9]{1,100}(:\d+)?", group):
        return name
    return f"{name}-{zlib.crc32(group.encode()):08x}"
