"""Looking after the state directory as a whole: one agent at a time, and nothing ever lost."""

import fcntl
import os
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path
from tempfile import TemporaryDirectory, mkdtemp

from normalcy.errors import StateError
from normalcy.files import create_private
from normalcy.store.store import FILE_NAME, Store
from normalcy.wording import format_value


@contextmanager
def lock_state(state_dir: Path) -> Iterator[None]:
    """Hold the directory's lock. The kernel releases it however the process ends."""
    try:
        create_private(state_dir / "agent.lock")
        descriptor = os.open(state_dir / "agent.lock", os.O_RDWR)
    except OSError as error:
        raise StateError(
            f"{state_dir}: {error.strerror}. Set `state_dir` to a folder that this user can write"
        ) from None
    try:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise StateError(
                f"{state_dir}: another normalcy is running on this state. "
                "Stop it, or give this one its own `state_dir`"
            ) from None
        yield
    finally:
        os.close(descriptor)


def check_state(state_dir: Path) -> str:
    """Whether the agent could use the directory, found out without creating it."""
    nearest = next(path for path in (state_dir, *state_dir.parents) if os.access(path, os.F_OK))
    if not (nearest.is_dir() and os.access(nearest, os.W_OK | os.X_OK)):
        raise StateError(f"{nearest} cannot be written. Run as its owner, or change `state_dir`")
    if not (state_dir / FILE_NAME).exists():
        return f"{state_dir} will be created by the first run"
    with Store(state_dir) as store:
        return f"{store.db.path} holds {format_value(store.db.path.stat().st_size, 'bytes')}"


def set_aside(state_dir: Path, now: int) -> Path:
    """Move a damaged database, with its journal, into a new folder and return that."""
    stamp = datetime.fromtimestamp(now, UTC).strftime("%Y%m%dT%H%M%SZ")
    try:
        folder = Path(mkdtemp(prefix=f"corrupt-{stamp}-", dir=state_dir))
        for path in sorted(state_dir.glob(f"{FILE_NAME}*"), reverse=True):
            path.rename(folder / path.name)
    except OSError as error:
        raise StateError(
            f"{state_dir}: the damaged database cannot be set aside: {error.strerror}. "
            f"Move {FILE_NAME}* elsewhere by hand"
        ) from None
    return folder


@contextmanager
def scratch_copy(state_dir: Path) -> Iterator[Path]:
    """A throw-away state directory that starts as a snapshot of this one, even while it is used."""
    with TemporaryDirectory(prefix="normalcy-") as folder:
        if os.access(state_dir / FILE_NAME, os.F_OK):
            with Store(state_dir) as store:
                store.db.copy_to(Path(folder, FILE_NAME))
        yield Path(folder)
