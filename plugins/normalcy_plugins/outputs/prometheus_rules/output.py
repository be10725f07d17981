"""Checking, writing and reloading the rule file, and going back if the server rejects it."""

import logging
import time
import zlib
from contextlib import suppress

from normalcy.plugin import ConfigPath, NormalcyError, OutputError, Publication, Surroundings, Url
from normalcy.plugin.http import HttpError, HttpSettings
from normalcy_plugins.outputs.prometheus_rules.promtool import check_rules, find_promtool
from normalcy_plugins.outputs.prometheus_rules.server import (
    FILE_LABEL,
    REVISION,
    RejectedError,
    RuleServer,
)
from normalcy_plugins.outputs.rule_model.generated_file import (
    HEADER,
    Block,
    GeneratedFile,
    differences,
    join_blocks,
    read_blocks,
    with_kept,
)
from normalcy_plugins.outputs.rule_model.rules import Group, record
from normalcy_plugins.outputs.rule_model.sections import RuleWriter
from normalcy_plugins.outputs.rule_model.settings import RuleSettings
from normalcy_plugins.outputs.rule_model.yaml_text import group_yaml, without_numbers

log = logging.getLogger(__name__)

_PAUSES = (0.1, 0.4, 1.5)  # vmalert answers first and reloads afterwards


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
        return f"the path {self.path}"

    def open(self, surroundings: Surroundings) -> "RuleFile":
        return RuleFile(self, RuleWriter(self, surroundings))


class RuleFile:
    def __init__(self, settings: RuleFileSettings, writer: RuleWriter) -> None:
        self._settings = settings
        self._writer = writer
        self._path = settings.path
        self._file = GeneratedFile(settings.path)
        # It is there from before a write until after the reload, so a run that was killed or found
        # the server down is made up for. Being empty, it does no harm if a glob picks it up.
        self._owed = GeneratedFile(settings.path.with_name(f".{settings.path.name}.reload"))
        self._server = RuleServer(settings.reload_url, settings) if settings.reload_url else None

    def check(self) -> str:
        found = [self._file.check()]
        if find_promtool(self._settings.promtool):
            found.append("promtool checks it")
        if self._server:
            found.append(self._server.check())
        return ", ".join(found)

    def publish(self, publication: Publication, *, dry_run: bool = False) -> list[str]:
        previous = self._file.read()
        old = read_blocks(previous or "")
        old.pop(REVISION, None)
        sections = self._writer.sections(publication)
        new = {one.name: Block(one.about, group_yaml(one.whole())) for one in sections}
        new = with_kept(new, old, publication)
        text, revision = self._render(new)
        changes = []
        if text != previous:
            # Checking would be most of an hourly run, in which only the bounds' numbers change.
            promtool = find_promtool(self._settings.promtool)
            if promtool and (outline := without_numbers(text)) != without_numbers(previous or ""):
                check_rules(promtool, outline)
            changes += [*differences(new, old), f"write {self._path}"]
        server = self._server if changes or self._is_behind(revision) else None
        if not dry_run:
            if server:
                self._owed.write("")
            if text != previous:
                self._file.write(text)
            if server:
                self._reload(server, revision, previous, replaced=text != previous)
        return changes + ([f"reload {server.origin}"] if server else [])

    def _render(self, blocks: dict[str, Block]) -> tuple[str, int]:
        body = join_blocks(blocks)
        revision = zlib.crc32(body.encode())
        rule = record(REVISION, f"vector({revision})", {FILE_LABEL: self._path.name})
        marker = group_yaml(Group(name=REVISION, interval="1m", rules=[rule]))
        last = join_blocks({REVISION: Block("shows which version of this file is loaded", marker)})
        return f"{HEADER}groups:\n{body}{last}", revision

    def _is_behind(self, revision: int) -> bool:
        if self._server is None:
            return False
        if self._owed.read() is not None:
            return True
        try:
            loaded = self._server.revisions(self._path.name)
        except HttpError as error:
            log.warning("%s is up to date, but cannot be confirmed: %s", self._path, error)
            return False
        return loaded is not None and revision not in loaded

    def _reload(
        self, server: RuleServer, revision: int, previous: str | None, replaced: bool
    ) -> None:
        try:
            server.reload()
            self._confirm(server, revision)
        except RejectedError as error:
            if replaced:
                self._file.write(previous)
                self._owed.write(None)
                # Prometheus applies a reload in stages, so part of it may have taken effect.
                with suppress(NormalcyError):
                    server.reload()
            raise OutputError(
                f"{error}.{f' {self._path} is back as it was.' if replaced else ''} "
                "Its log names the file at fault, which may be another: one bad file stops them all"
            ) from None
        except NormalcyError as error:
            raise OutputError(
                f"{self._path} is written but not in force: {error}. The next run tries again"
            ) from None
        self._owed.write(None)

    def _confirm(self, server: RuleServer, revision: int) -> None:
        for pause in (0, *_PAUSES):
            time.sleep(pause)
            loaded = server.revisions(self._path.name)
            if loaded is None:
                log.warning("%s has no rules API, so the reload is not confirmed", server.origin)
                return
            if revision in loaded:
                return
        if loaded:
            raise RejectedError(
                f"{server.origin} still runs earlier rules: it rejected the new ones, or reads "
                "another copy of the file"
            )
        raise OutputError(
            f"{server.origin} reloaded, and does not list these rules. Add {self._path.resolve()} "
            "to `rule_files` in prometheus.yml (vmalert: -rule), and let the server read it"
        )
