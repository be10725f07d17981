"""Carrying on when the database is damaged."""

import logging
from collections.abc import Callable

from normalcy.config.schema import Config
from normalcy.errors import CorruptStateError, StateError
from normalcy.run.control import Outcome
from normalcy.store.damage import dated
from normalcy.store.notes import write_notes
from normalcy.store.salvage import salvage
from normalcy.store.store import Store

log = logging.getLogger(__name__)


def recovering(config: Config, now: int, run: Callable[[], Outcome]) -> Outcome:
    """A damaged database is salvaged, and the run is repeated. It then counts as failed."""
    with dated(now):
        try:
            return _keeping_notes(config, run)
        except CorruptStateError as error:
            cause = str(error.__cause__ or error)
        message = salvage(config.state_dir, now, cause).message
        log.error("state: %s", message)
        outcome = _keeping_notes(config, run)
    if not any(message in failure for failure in outcome.failures.values()):
        outcome.failures["state"] = " ".join(filter(None, (message, outcome.failures.get("state"))))
    return outcome


def _keeping_notes(config: Config, run: Callable[[], Outcome]) -> Outcome:
    """Before, since an older release kept no side copy. After, for what the run changed."""
    _write_notes(config)
    outcome = run()
    if failure := _write_notes(config):
        log.error("side copy: %s", failure)
        outcome.failures["side copy"] = failure
    return outcome


def _write_notes(config: Config) -> str:
    with Store(config.state_dir) as store:
        try:
            write_notes(store.db)
        except CorruptStateError:
            raise
        except StateError as error:  # no reason to leave the rules stale
            return str(error)
    return ""
