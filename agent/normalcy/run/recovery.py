"""Carrying on when the database is damaged."""

import logging
from collections.abc import Callable

from normalcy.config.schema import Config
from normalcy.errors import CorruptStateError, StateError
from normalcy.redaction import redact
from normalcy.run.control import Outcome
from normalcy.store.damage import dated
from normalcy.store.notes import write_notes
from normalcy.store.salvage import salvage
from normalcy.store.store import Store

log = logging.getLogger(__name__)

_PART = "damaged state"


def recovering(config: Config, now: int, run: Callable[[], Outcome]) -> Outcome:
    """A damaged database is salvaged, and the run is repeated. It then counts as failed."""
    with dated(now):
        try:
            return _keeping_notes(config, run)
        except CorruptStateError as error:
            cause = str(error.__cause__ or error)
        log.warning("salvaging the database: %s", cause)
        message = salvage(config.state_dir, now, cause).message
        outcome = _keeping_notes(config, run)
    if not any(redact(message) in failure for failure in outcome.failures.values()):
        outcome.fail(_PART, " ".join(filter(None, (message, outcome.failures.get(_PART)))))
    return outcome


def _keeping_notes(config: Config, run: Callable[[], Outcome]) -> Outcome:
    """Before, since an older release kept no side copy. After, for what the run changed."""
    with Store(config.state_dir) as store:
        store.db.check()
    _write_notes(config)
    outcome = run()
    if failure := _write_notes(config):
        outcome.fail("side copy", failure)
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
