"""The sections that stay as they were, so that one job's fault is not every job's."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

from normalcy.plugin import HeldBackError, InputError, NormalcyError, OutputError
from normalcy_plugins.outputs.rule_model.rules import PREFIX

log = logging.getLogger(__name__)

_SUBJECTS = {"job": "job", "capacity": "forecasts of job", "system": "system"}


def section_of(group: str) -> str:
    """The name of the section that a group is, or is a numbered part of."""
    return ":".join(group.split(":")[:3])


class Held:
    def __init__(self) -> None:
        self._reasons: dict[str, str] = {}
        self._also: set[str] = set()

    def __contains__(self, group: str) -> bool:
        return section_of(group) in self._reasons or section_of(group) in self._also

    def add(self, group: str, reason: str) -> None:
        self._reasons.setdefault(section_of(group), reason)

    def add_dependent(self, group: str) -> None:
        """Hold a section for a fault that has been reported already."""
        self._also.add(section_of(group))

    @contextmanager
    def on_failure(self, section: str) -> Iterator[None]:
        try:
            yield
        except (OutputError, InputError) as error:
            self.add(section, str(error))
        except NormalcyError:
            raise  # the state's own failure is the run's to deal with
        except Exception as error:
            log.debug("%s: traceback", section, exc_info=True)
            self.add(
                section,
                f"unexpected {type(error).__name__}: {error}. "
                "This is a bug: please report it with the output of `normalcy -v`",
            )

    def report(self, changes: list[str]) -> list[str]:
        """The changes, or if anything was held back, an error that carries them."""
        if self._reasons:
            after = ". Until then it keeps any rules that it had, and the others are published"
            reasons = {_subject(name): why + after for name, why in self._reasons.items()}
            raise HeldBackError(reasons, changes)
        return changes


def _subject(section: str) -> str:
    kind, _, name = section.removeprefix(PREFIX).partition(":")
    return f"{_SUBJECTS.get(kind, kind)} {name}"
