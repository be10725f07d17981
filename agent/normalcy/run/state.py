"""Taking the state directory for a run."""

import logging
import time
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

from normalcy.config.owner import OWNER_FILE, Mark, path_territory
from normalcy.config.schema import Config
from normalcy.errors import StateError
from normalcy.files import give_to_folder_owner, write_atomically
from normalcy.store.lock import lock_state, scratch_copy

log = logging.getLogger(__name__)


def with_state(config: Config, dry_run: bool, stack: ExitStack) -> Config:
    """Lock the state directory, or for a dry run swap it for a throw-away copy."""
    if dry_run:
        try:
            refuse_shared_state(config)
        except StateError as error:  # trying a draft on the real state does no harm
            log.warning("a real run would be refused: %s", error)
        folder = stack.enter_context(scratch_copy(config.state_dir))
        if held := Mark.of_state(config.state_dir):
            _write_mark(folder, held)
        return config.model_copy(update={"state_dir": folder})
    stack.enter_context(lock_state(config.state_dir))
    refuse_shared_state(config)
    if owner := config.surroundings.owner:
        own, held = owner.own_mark(), Mark.of_state(config.state_dir)
        if held is None or held.file != own.file:
            _write_mark(config.state_dir, replace(own, born=own.born or time.time_ns()))
    return config


def refuse_shared_state(config: Config) -> None:
    """Raises `StateError` if the state is that of another configuration which still names it."""
    owner, held = config.surroundings.owner, Mark.of_state(config.state_dir)
    if owner and held and owner.is_rival(held, path_territory(config.state_dir)):
        raise StateError(
            f"{config.state_dir} is the state of another configuration, {held.file}, and the two "
            "would take each other's digests and prune each other's history. Set a `state_dir` of "
            f"its own in {owner.file}. If it replaces the other, remove or rename {held.file}"
        )


def _write_mark(state_dir: Path, mark: Mark) -> None:
    try:
        write_atomically(state_dir / OWNER_FILE, f"{mark}\n", 0o600)
        give_to_folder_owner(state_dir / OWNER_FILE)
    except OSError as error:
        raise StateError(
            f"{state_dir}: {error.strerror}. Check who owns the folder, and the space left there"
        ) from None
