"""Creating and replacing files safely."""

import fcntl
import os
from contextlib import suppress
from itertools import count
from pathlib import Path

_SWEPT = 8


def write_atomically(path: Path, content: str | bytes, mode: int = 0o644) -> None:
    """Write beside the target, flush to disk, then rename. Raises OSError with the target intact.

    Each writer has a scratch file of its own, whose name matches no `*.yml` or `*.prom` glob. What
    a killed one leaves is removed by the next.
    """
    path = path.resolve()
    path.parent.mkdir(parents=True, exist_ok=True)
    scratch, descriptor = _take_scratch(path)
    try:
        os.fchmod(descriptor, mode)
        with open(descriptor, "wb", closefd=False) as file:
            file.write(content.encode() if isinstance(content, str) else content)
        os.fsync(descriptor)
        scratch.replace(path)
    except BaseException:
        if _is_at(scratch, descriptor):  # after the rename, the name may be another writer's
            scratch.unlink()
        raise
    finally:
        os.close(descriptor)


def _take_scratch(path: Path) -> tuple[Path, int]:
    """The first free name, locked until its writer ends.

    Names are numbered, so that leftovers are found without listing a folder of many thousands.
    """
    with suppress(OSError):
        path.with_name(f".{path.name}.tmp").unlink()  # the one name of earlier releases
    for number in range(_SWEPT):
        _remove_if_abandoned(_scratch(path, number))
    for number in count():
        scratch = _scratch(path, number)
        if number >= _SWEPT:
            _remove_if_abandoned(scratch)
        try:
            descriptor = os.open(scratch, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600)
        except FileExistsError:
            continue
        with suppress(OSError):  # where there are no locks, nothing is taken for abandoned either
            fcntl.flock(descriptor, fcntl.LOCK_EX)
        if _is_at(scratch, descriptor):
            break
        os.close(descriptor)  # it was swept away before it was locked
    return scratch, descriptor


def _scratch(path: Path, number: int) -> Path:
    return path.with_name(f".{path.name}.{number}.tmp")


def _remove_if_abandoned(scratch: Path) -> None:
    with suppress(OSError):
        descriptor = os.open(scratch, os.O_WRONLY | os.O_NOFOLLOW | os.O_NONBLOCK)
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            if _is_at(scratch, descriptor):
                scratch.unlink()
        finally:
            os.close(descriptor)


def _is_at(path: Path, descriptor: int) -> bool:
    try:
        return os.path.samestat(path.lstat(), os.fstat(descriptor))
    except FileNotFoundError:
        return False


def create_private(path: Path) -> None:
    """Make sure that a file exists, for the owner of its folder alone.

    A run by root must not leave files that the service's own user then cannot open.
    """
    path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    with suppress(FileExistsError):
        path.touch(mode=0o600, exist_ok=False)
        give_to_folder_owner(path)


def give_to_folder_owner(path: Path) -> None:
    if os.geteuid() == 0:
        folder = path.parent.stat()
        with suppress(PermissionError):  # root in a container may lack the right
            os.chown(path, folder.st_uid, folder.st_gid, follow_symlinks=False)
