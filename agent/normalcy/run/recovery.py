"""Carrying on when the database is damaged."""

import logging
from collections.abc import Callable

from normalcy.config.schema import Config
from normalcy.errors import CorruptStateError
from normalcy.run.control import Outcome
from normalcy.store.lock import set_aside

log = logging.getLogger(__name__)


def recovering(config: Config, now: int, run: Callable[[], Outcome]) -> Outcome:
    """A damaged database is set aside, and the run starts afresh."""
    try:
        return run()
    except CorruptStateError as error:
        folder = set_aside(config.state_dir, now)
        log.error("the database is damaged (%s). It is kept in %s", error.__cause__, folder)
        return run()
