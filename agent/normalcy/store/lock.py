"""Looking after the state directory as a whole: one agent at a time, and nothing ever lost."""

import fcntl
import os
import shutil
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path
from tempfile import TemporaryDirectory, mkdtemp

from normalcy.errors import CorruptStateError, StateError
from normalcy.files import create_private
from normalcy.store.database import Database, folder_held, has_existed, notes_path
from normalcy.store.notes import write_notes
from normalcy.store.store import FILE_NAME, MIGRATIONS, Store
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
    if not has_existed(state_dir / FILE_NAME):
        return f"{state_dir} will be created by the first run"
    with Store(state_dir) as store:
        return f"{store.db.path} holds {format_value(store.db.path.stat().st_size, 'bytes')}"


def set_aside(state_dir: Path, now: int) -> Path:
    """Move a damaged database, with its journal, into a new folder and return that."""
    try:
        folder = Path(mkdtemp(prefix=f"corrupt-{_stamp(now)}-", dir=state_dir))
        for path in sorted(state_dir.glob(f"{FILE_NAME}*"), reverse=True):
            path.rename(folder / path.name)
    except OSError as error:
        raise StateError(
            f"{state_dir}: the damaged database cannot be set aside: {error.strerror}. "
            f"Move {FILE_NAME}* elsewhere by hand"
        ) from None
    return folder


@contextmanager
def staging(state_dir: Path, kind: str, now: int) -> Iterator[tuple[Path, Path]]:
    """Where to build a new database, and a free name for the folder that will keep the old one."""
    scratch, name = state_dir / ".staging", f"{kind}-{_stamp(now)}"
    taken = len(list(state_dir.glob(f"{name}-*")))
    names = (state_dir / f"{name}-{number}" for number in range(1, taken + 2))
    shutil.rmtree(scratch, ignore_errors=True)  # left by a process that was killed
    try:
        yield scratch / FILE_NAME, next(one for one in names if not one.exists())
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def install(new: Path, state_dir: Path, folder: Path) -> None:
    """Make `new` the database, and keep in `folder` whatever it replaces."""
    path = state_dir / FILE_NAME
    with closing(Database(new, MIGRATIONS)) as db:
        write_notes(db)
    try:
        with folder_held(state_dir):
            owner = state_dir.stat()
            if old := sorted(state_dir.glob(f"{FILE_NAME}*"), reverse=True):
                folder.mkdir(mode=0o700)
                with suppress(FileNotFoundError):
                    shutil.copy(notes_path(path), folder)
            for one in (new, notes_path(new), folder) if os.geteuid() == 0 else ():
                with suppress(PermissionError, FileNotFoundError):
                    os.chown(one, owner.st_uid, owner.st_gid)
            for one in old:
                one.rename(folder / one.name)
            new.rename(path)
            notes_path(new).replace(notes_path(path))
    except OSError as error:
        raise StateError(
            f"{state_dir}: the database cannot be replaced: {error.strerror}. "
            f"The old one is here or in {folder.name}. Run as the agent's user"
        ) from None


def _stamp(now: int) -> str:
    return datetime.fromtimestamp(now, UTC).strftime("%Y%m%dT%H%M%SZ")


@contextmanager
def scratch_copy(state_dir: Path) -> Iterator[Path]:
    """A throw-away state directory that starts as a snapshot of this one, even while it is used."""
    with TemporaryDirectory(prefix="normalcy-") as folder:
        if has_existed(path := state_dir / FILE_NAME):
            try:
                with Store(state_dir) as store:
                    store.db.copy_to(Path(folder, FILE_NAME))
            except CorruptStateError:  # copied as it is, so that a dry run shows the salvage
                Path(folder, FILE_NAME).unlink(missing_ok=True)
                for one in state_dir.glob(f"{FILE_NAME}*"):
                    shutil.copy(one, folder)
            with suppress(FileNotFoundError):
                shutil.copy(notes_path(path), folder)
        yield Path(folder)
