"""Files that are written whole or not at all."""

import errno
import os
import secrets
import shutil
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from kmrs._base import checks

PathLike = str | os.PathLike[str]

NO_ROOM = errno.ENOSPC, errno.EDQUOT, errno.EFBIG

_STANDARD_OUTPUT = 1


@contextmanager
def replacing(path: PathLike) -> Iterator[BinaryIO]:
    """Open a file that takes the place of `path` once the block has ended without an error."""
    path = checks.path("path", path)
    try:
        if is_stream(path):
            # Opening standard output by its name would empty a file that it appends to.
            with open(os.dup(_STANDARD_OUTPUT) if is_standard_output(path) else path, "wb") as file:
                yield file
            return
        with _draft(path) as (file, target):
            yield file
            file.flush()
            os.fsync(file.fileno())
            file.close()
            os.replace(file.name, target)
    except OSError as error:
        if error.errno in NO_ROOM:  # A failed write does not know the name of its file.
            raise _error(error.errno, path) from None
        raise


def check_writable(path: str) -> None:
    """Raise what `replacing` would raise at its start, and change nothing."""
    if not is_stream(path):
        with _draft(path):
            pass
    elif not (is_standard_output(path) or os.access(path, os.W_OK)):
        raise _error(errno.EACCES, path)


def is_stream(path: str) -> bool:
    """Whether a path names a pipe or a device, which is not ours to replace."""
    try:
        mode = os.stat(path).st_mode
    except FileNotFoundError:
        return False
    return not (stat.S_ISREG(mode) or stat.S_ISDIR(mode)) or is_standard_output(path)


def is_standard_output(path: str) -> bool:
    with suppress(OSError):
        is_same = os.path.samestat(os.stat(path), os.fstat(_STANDARD_OUTPUT))
        return is_same and path.startswith(("/dev/stdout", "/dev/fd/", "/proc/"))
    return False


@contextmanager
def _draft(path: str) -> Iterator[tuple[BinaryIO, Path]]:
    """Yield a new file beside the one that `path` leads to, and remove it unless it was moved."""
    target = Path(os.path.realpath(path))
    if target.is_dir():
        raise _error(errno.EISDIR, path)
    # Replacing a file needs no permission of its own, only that of its folder.
    if target.exists() and not os.access(target, os.W_OK):
        raise _error(errno.EACCES, path)
    draft = target.with_name(f".{target.name[:40]}.{secrets.token_hex(4)}.part")
    try:
        with open(draft, "xb") as file:
            if target.exists():
                shutil.copymode(target, draft)
            yield file, target
    except OSError as error:
        if error.filename == str(draft):
            raise OSError(error.errno, error.strerror, path) from None
        raise
    finally:
        with suppress(OSError):
            draft.unlink()


def _error(code: int, path: str) -> OSError:
    return OSError(code, os.strerror(code), path)
