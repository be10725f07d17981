"""The rule file: what goes into it, and whether the server needs to be told."""

from normalcy.plugin import ConfigPath, Publication, Surroundings, Url
from normalcy.plugin.http import HttpSettings
from normalcy_plugins.outputs.prometheus_rules.loading import Loading, groups_in, render
from normalcy_plugins.outputs.prometheus_rules.server import RuleServer
from normalcy_plugins.outputs.rule_model.evaluator import is_vmalert, reads_late
from normalcy_plugins.outputs.rule_model.generated_file import (
    Block,
    GeneratedFile,
    differences,
    territory_of,
    with_kept,
)
from normalcy_plugins.outputs.rule_model.held import Held
from normalcy_plugins.outputs.rule_model.promtool import find_promtool, hold_rejected, rehearse
from normalcy_plugins.outputs.rule_model.rules import PREFIX, RuleSet
from normalcy_plugins.outputs.rule_model.sections import RuleWriter
from normalcy_plugins.outputs.rule_model.settings import RuleSettings
from normalcy_plugins.outputs.rule_model.yaml_text import group_yaml
from normalcy_plugins.outputs.rule_output import RuleOutput


class RuleFileSettings(RuleSettings, HttpSettings):
    """A rule file for Prometheus, vmalert or the Thanos ruler."""

    path: ConfigPath
    """The file to write. The server's `rule_files` must include it."""
    reload_url: Url | None = None
    """The server's `/-/reload`. Without it, no server is contacted."""
    promtool: bool | ConfigPath = True
    """Whether `promtool`, if it is installed, checks new rules first. May be the program's path."""

    @property
    def territory(self) -> str:
        return territory_of(self.path)

    def is_late(self, surroundings: Surroundings) -> bool:
        """While the server does not answer, the file keeps its form."""
        if self.late_results is None and self.reload_url:
            if (answer := is_vmalert(self.reload_url, self)) is not None:
                return answer
            if written := GeneratedFile(self.path).read():
                return reads_late(written)
        return super().is_late(surroundings)

    def open(self, surroundings: Surroundings) -> "RuleFile":
        return RuleFile(self, RuleWriter(self, surroundings))


class RuleFile(RuleOutput):
    def __init__(self, settings: RuleFileSettings, writer: RuleWriter) -> None:
        self._settings = settings
        self._file = GeneratedFile(settings.path, writer.owner)
        self._server = RuleServer(settings.reload_url, settings) if settings.reload_url else None
        super().__init__(writer, self._server.series_of if self._server else None)

    def check(self) -> str:
        found, held = [self._file.check()], Held()
        if promtool := find_promtool(self._settings.promtool):
            found.append("promtool checks it")
        rehearse(self._writer, promtool, held)
        if server := self._server:
            found.append(server.check())
            for job in self._writer.jobs:
                if self._writer.is_promql(job) and (fault := server.fault_in(job.query)):
                    reason = f"{server.origin} rejects its query ({fault}). Write it in PromQL"
                    held.add(f"{PREFIX}job:{job.name}", reason)
        return ", ".join(held.report(found))

    def publish(self, publication: Publication, *, dry_run: bool = False) -> list[str]:
        previous, held = self._file.read(), Held()
        old = groups_in(previous)
        new = self._writer.written(publication, held, _block, old)
        hold_rejected(find_promtool(self._settings.promtool), _texts(new), _texts(old), held)
        new = with_kept(new, old, publication, held)
        self._note_settled(new, old)
        text, revision = render(self._file, new)
        reloaded = []
        if self._server:
            loading = Loading(self._file, self._server, previous)
            if text != previous or loading.is_behind(revision):
                reloaded = [f"reload {self._server.origin}"]
                if not dry_run:
                    new = loading.put_in_force(new, held)
                    text = loading.text or ""
        elif text != previous and not dry_run:
            self._file.write(text)
        written = [f"write {self._file.path}"] if text != previous else []
        return held.report([*differences(new, old), *written, *reloaded])


def _block(section: RuleSet) -> dict[str, Block]:
    return {section.name: Block(section.about, group_yaml(section.whole()))}


def _texts(blocks: dict[str, Block]) -> dict[str, str]:
    return {name: block.text for name, block in blocks.items()}
