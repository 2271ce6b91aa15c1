"""Users' paths, and atomic writes to them."""

import errno
import os
import shutil
import stat
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

_ACL = "system.posix_acl_access"


def user_path(path: str | os.PathLike[str]) -> Path:
    """A leading ~ is the home folder. Taken as it stands, a write would make a folder named ~."""
    return Path(os.path.expanduser(path))


def require_writable(path: Path) -> None:
    """Raise what opening `path` would if it is a folder or a loop of links."""
    with suppress(FileNotFoundError):
        if stat.S_ISDIR(path.stat().st_mode):
            raise OSError(errno.EISDIR, os.strerror(errno.EISDIR), str(path))


@contextmanager
def atomic_path(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a private scratch path of the same name. If the block succeeds, `path` gets its bytes.

    Links are followed. A file is replaced in one step, and keeps its permissions. A pipe, a
    device or an open descriptor such as /dev/stdout can't be replaced, so it is written to.
    """
    given = user_path(path)
    require_writable(given)
    descriptor = _descriptor(given)
    if descriptor is None and (given.is_file() or not given.exists()):
        target = Path(os.path.realpath(given))
        target.parent.mkdir(parents=True, exist_ok=True)
        with _scratch(target.parent, given.name) as scratch:
            yield scratch
            _replace(target, scratch)
    else:
        with _scratch(Path(tempfile.gettempdir()), given.name) as scratch:
            yield scratch
            sink = given if descriptor is None else descriptor
            with scratch.open("rb") as source, open(sink, "wb", closefd=sink is given) as stream:
                shutil.copyfileobj(source, stream)


def _descriptor(path: Path) -> int | None:
    """The descriptor that `path` names, through links that must not loop: 1 for /dev/stdout."""
    if path.name.isdecimal() and os.path.realpath(path.parent) == os.path.realpath("/dev/fd"):
        return int(path.name)
    return _descriptor(path.parent / path.readlink()) if path.is_symlink() else None


@contextmanager
def _scratch(parent: Path, name: str) -> Iterator[Path]:
    """It is the folder that is private, so a new file gets the permissions that it would anyway."""
    folder = parent / f".{uuid.uuid4().hex}"
    folder.mkdir(0o700 if os.name == "posix" else 0o777)  # On Windows the file would inherit it.
    try:
        yield folder / name
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def _replace(target: Path, scratch: Path) -> None:
    with scratch.open("rb+") as written:
        os.fsync(written.fileno())
    if target.exists():
        _copy_permissions(target, scratch)
    os.replace(scratch, target)


def _copy_permissions(old: Path, new: Path) -> None:
    """As far as the user and the file system allow: only root may give a file away."""
    status = old.stat()
    if hasattr(os, "chown"):
        for owner, group in ((-1, status.st_gid), (status.st_uid, -1)):
            with suppress(OSError):
                os.chown(new, owner, group)
    if hasattr(os, "setxattr"):
        with suppress(OSError):
            os.setxattr(new, _ACL, os.getxattr(old, _ACL))
    mode = stat.S_IMODE(status.st_mode)
    if new.stat().st_gid != status.st_gid:  # Another group gets no more than everyone has.
        mode &= ~stat.S_IRWXG | (mode & stat.S_IRWXO) << 3
    with suppress(OSError):
        new.chmod(mode)
