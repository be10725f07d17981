"""Taking the state directory for a run."""

from contextlib import ExitStack

from normalcy.config.schema import Config
from normalcy.store.lock import lock_state, scratch_copy


def with_state(config: Config, dry_run: bool, stack: ExitStack) -> Config:
    """Lock the state directory, or for a dry run swap it for a throw-away copy."""
    if dry_run:
        folder = stack.enter_context(scratch_copy(config.state_dir))
        return config.model_copy(update={"state_dir": folder})
    stack.enter_context(lock_state(config.state_dir))
    return config
