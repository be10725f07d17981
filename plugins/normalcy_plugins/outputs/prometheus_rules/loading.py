"""Getting the server to run new rules, or as many of them as it accepts."""

import json
import logging
import time
import zlib
from contextlib import suppress

from normalcy.plugin import NormalcyError, OutputError
from normalcy.plugin.http import HttpError
from normalcy_plugins.outputs.prometheus_rules.server import (
    FILE_LABEL,
    REVISION,
    RejectedError,
    RuleServer,
    UnlistedError,
)
from normalcy_plugins.outputs.rule_model.generated_file import (
    HEADER,
    Block,
    GeneratedFile,
    join_blocks,
    read_blocks,
)
from normalcy_plugins.outputs.rule_model.held import Held
from normalcy_plugins.outputs.rule_model.rules import Group, record
from normalcy_plugins.outputs.rule_model.yaml_text import group_yaml

log = logging.getLogger(__name__)

_PAUSES = (0.1, 0.4, 1.5)  # vmalert answers first and reloads afterwards


def groups_in(text: str | None) -> dict[str, Block]:
    return {name: block for name, block in read_blocks(text or "").items() if name != REVISION}


def render(file: GeneratedFile, blocks: dict[str, Block], salt: int = 0) -> tuple[str, int]:
    """The file's text and its revision. With a `salt`, the same rules get another revision."""
    body = join_blocks(dict(sorted(blocks.items())))
    revision = zlib.crc32(body.encode(), salt)
    rule = record(REVISION, f"vector({revision})", {FILE_LABEL: file.path.name})
    # Old vmalert stalls a reload until each changed group has had its first turn. A salted file
    # is replaced within seconds, so its turn must come soon.
    marker = group_yaml(Group(name=REVISION, interval="1s" if salt else "1m", rules=[rule]))
    last = join_blocks({REVISION: Block("shows which version of this file is loaded", marker)})
    return f"{file.header}groups:\n{body}{last}", revision


class Loading:
    """One run's dealings with the server. `text` is what the file holds."""

    def __init__(self, file: GeneratedFile, server: RuleServer, text: str | None) -> None:
        self._file, self._server, self.text = file, server, text
        # It is there from before a write until after the reload, so a run that was killed or found
        # the server down is made up for. It keeps the last good file, in a comment, which does no
        # harm if a glob picks it up.
        self._owed = GeneratedFile(file.path.with_name(f".{file.path.name}.reload"))

    def is_behind(self, revision: int) -> bool:
        if self._owed.read() is not None:
            return True
        try:
            loaded = self._server.revisions(self._file.path.name)
        except HttpError as error:
            log.warning("%s is up to date, but cannot be confirmed: %s", self._file.path, error)
            return False
        return loaded is not None and revision not in loaded

    def put_in_force(self, new: dict[str, Block], held: Held) -> dict[str, Block]:
        """Returns the groups that the server now runs. Those it rejects are added to `held`."""
        good = self._last_good()
        try:
            if rejection := self._try(new):
                new = self._sift(new, self._footing(good, new, rejection), held)
        except _UnreachableError as error:
            raise OutputError(
                f"{self._file.path} is written but not in force: {error}. The next run tries again"
            ) from None
        self._owed.write(None)
        return new

    def _last_good(self) -> str | None:
        with suppress(ValueError):
            kept = json.loads((self._owed.read() or "").removeprefix(f"{HEADER}# "))
            return kept if isinstance(kept, str) else None
        self._owed.write(f"{HEADER}# {json.dumps(self.text)}\n")
        return self.text

    def _footing(
        self, good: str | None, new: dict[str, Block], rejection: RejectedError
    ) -> dict[str, Block]:
        """Groups that the server does accept. If there are none, the fault is not a job's."""
        old = groups_in(good)
        # Salted, because vmalert shows a rejection only by going on with the revision that it has.
        if not self._try(old, salt=1):
            return old
        # A file that the server never ran may be the bad one itself.
        if old and not self._runs(old) and not self._try({}, salt=1):
            return {}
        if isinstance(rejection, UnlistedError):
            self._write(render(self._file, new)[0])
            raise OutputError(
                f"{self._file.path} is written but not in force: {rejection}. "
                "The next run tries again"
            )
        self._write(good)
        self._owed.write(None)
        # Prometheus applies a reload in stages, so part of it may have taken effect.
        with suppress(NormalcyError):
            self._server.reload()
        raise OutputError(
            f"{rejection}. {self._file.path} is back as it was. "
            "Its log names the file at fault, which may be another: one bad file stops them all"
        )

    def _runs(self, blocks: dict[str, Block]) -> bool:
        """True also if it cannot be known, since rules that run must not be taken away to see."""
        with suppress(HttpError):
            loaded = self._server.revisions(self._file.path.name)
            return loaded is None or render(self._file, blocks)[1] in loaded
        return True

    def _sift(self, new: dict[str, Block], old: dict[str, Block], held: Held) -> dict[str, Block]:
        """The server does not say what it rejects, so the changes are offered in halves.

        Each offer adds to what it has accepted, so no job is without rules meanwhile.
        """
        accepted = {name: block for name, block in old.items() if name in new}
        offers = [[name for name, block in new.items() if old.get(name) != block]]
        while offers:
            names = offers.pop()
            offered = accepted | {name: new[name] for name in names}
            if not (rejection := self._try(offered)):
                accepted = offered
            elif middle := len(names) // 2:
                offers += [names[middle:], names[:middle]]
            elif names:
                held.add(
                    names[0],
                    f"with its rules, {rejection}. The server's log says why. "
                    "Check the query and any annotation templates",
                )
        if self.text != render(self._file, accepted)[0] and (rejection := self._try(accepted)):
            raise _UnreachableError(str(rejection))
        return accepted

    def _try(self, blocks: dict[str, Block], salt: int = 0) -> RejectedError | None:
        text, revision = render(self._file, blocks, salt)
        self._write(text)
        try:
            self._server.reload()
            self._confirm(revision)
        except RejectedError as error:
            return error
        except NormalcyError as error:
            raise _UnreachableError(str(error)) from None
        return None

    def _write(self, text: str | None) -> None:
        if text != self.text:
            self._file.write(text)
            self.text = text

    def _confirm(self, revision: int) -> None:
        server, path = self._server, self._file.path
        for pause in (0, *_PAUSES):
            time.sleep(pause)
            loaded = server.revisions(path.name)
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
        raise UnlistedError(
            f"{server.origin} reloaded, and does not list these rules. Add {path.resolve()} "
            "to `rule_files` in prometheus.yml (vmalert: -rule), and let the server read it"
        )


class _UnreachableError(OutputError):
    """The server could not be got to load the file, whatever is in it."""
