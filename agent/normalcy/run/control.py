"""How a run reports its progress, is asked to stop, and carries on after a part of it fails."""

import logging
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from normalcy.errors import NormalcyError, StateError
from normalcy.redaction import redact

log = logging.getLogger(__name__)


class Interrupted(BaseException):
    """The run was asked to stop. Like KeyboardInterrupt, it passes every handler of failures."""


@dataclass(frozen=True)
class Control:
    """`progress` is given a task's name and the share of it that is done."""

    progress: Callable[[str, float], None] = lambda task, share: None
    stop: threading.Event = field(default_factory=threading.Event)

    def reached(self, task: str, share: float) -> None:
        """Mark a point at which it is safe to stop."""
        if self.stop.is_set():
            raise Interrupted
        self.progress(task, share)


@dataclass
class Outcome:
    """What a run changed, or with `--dry-run` would have, and why each failed part failed."""

    changes: list[str] = field(default_factory=list)
    failures: dict[str, str] = field(default_factory=dict)
    tried: set[str] = field(default_factory=set, repr=False, compare=False)

    @contextmanager
    def attempt(self, part: str) -> Iterator[None]:
        """Record a failure of this part instead of raising it, unless the state itself failed."""
        self.tried.add(part)
        try:
            yield
        except StateError:
            raise
        except NormalcyError as error:
            self.fail(part, str(error))
        except Exception as error:
            log.debug("%s: traceback", part, exc_info=True)
            self.fail(
                part,
                f"unexpected {type(error).__name__}: {error}. "
                "This is a bug: please report it with the output of `normalcy -v`",
            )

    def fail(self, part: str, message: str) -> None:
        self.failures[part] = redact(message)
        log.error("%s: %s", part, self.failures[part])
