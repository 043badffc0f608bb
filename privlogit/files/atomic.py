"""Writing a file so that readers find the old contents or the new, never a part."""

import errno
import os
import posixpath
import secrets
import stat
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from gc_engine.support import StrPath, is_closed_pipe
from privlogit.errors import InputError
from privlogit.files.in_use import InUse, require_free, when_free


def check_writable(path: StrPath, *, inputs: Iterable[StrPath] = ()) -> None:
    """Raise now what writing `path` would raise later, and refuse to replace any of `inputs`."""
    require_apart([path], inputs)
    with _explained(path):
        if (target := _file_to_replace(path)) is not None:
            temporary = _beside(target)
            temporary.touch(exist_ok=False)
            with suppress(InUse):
                when_free(temporary.unlink)
            require_free(target)


def require_apart(
    outputs: Iterable[StrPath | None], inputs: Iterable[StrPath], logs: Iterable[StrPath | None] = ()
) -> None:
    """Refuse `outputs` that are among `inputs` or `logs`, or the same as each other. Streams are exempt."""
    taken = [(source, "an input") for source in inputs]
    taken += [(log, "another output") for log in logs if log is not None]
    for path in (path for path in outputs if path is not None):
        with _explained(path):
            if (target := _file_to_replace(path)) is None:
                continue
            for other, use in taken:
                if same_file(target, other):
                    raise InputError(f"cannot write {path}: it is also {use}, and would be lost")
        taken.append((path, "another output"))


def make_directory(path: StrPath) -> None:
    """Create a directory and its parents, unless they exist."""
    try:
        os.makedirs(path, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot create the directory {path}: {error.strerror}") from None


def write_text(path: StrPath, text: str, *, overwrite: bool = True) -> None:
    """Write UTF-8 text atomically."""
    with open_atomic(path, overwrite=overwrite) as file:
        file.write(text.encode("utf-8", "backslashreplace"))


@contextmanager
def open_atomic(path: StrPath, *, overwrite: bool = True) -> Iterator[BinaryIO]:
    """A binary file that takes the place of `path` only if the block ends without an exception.

    A symbolic link is followed and an existing file keeps its permission bits. Pipes, devices and open
    descriptors such as /dev/stdout cannot be replaced, so they are written to directly.
    """
    with _explained(path):
        target = _file_to_replace(path)
        if target is None:
            with _open_stream(path) as stream:
                yield stream
            return
        temporary = _beside(target)
        try:
            with open(temporary, "xb") as file:
                with suppress(OSError):  # No earlier file, or a file system without permissions.
                    temporary.chmod(stat.S_IMODE(target.stat().st_mode))
                yield file
                file.flush()
                os.fsync(file.fileno())
            if not overwrite:
                target.touch(exist_ok=False)  # Claims the name, even against a concurrent writer.
            _put_in_place(temporary, target)
        finally:
            with suppress(InUse):
                when_free(lambda: temporary.unlink(missing_ok=True))


@contextmanager
def _open_stream(path: StrPath) -> Iterator[BinaryIO]:
    descriptor = _descriptor(path)
    try:
        sys.stdout.flush()
        with open(path if descriptor is None else os.dup(descriptor), "wb") as stream:
            yield stream
    except OSError as error:
        if is_closed_pipe(error):
            raise BrokenPipeError from None
        raise


def _put_in_place(temporary: Path, target: Path) -> None:
    try:
        when_free(lambda: os.replace(temporary, target))
    except InUse as error:  # a study's result must not be lost to an open spreadsheet
        spare = target.with_stem(f"{target.stem}-{secrets.token_hex(3)}")
        when_free(lambda: os.rename(temporary, spare))
        raise OSError(error.errno, f"{error.strerror}. The new contents are in {spare}") from None


@contextmanager
def _explained(path: StrPath) -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        raise
    except FileExistsError:
        raise InputError(f"{path} already exists, and is left as it is") from None
    except FileNotFoundError:
        raise InputError(f"cannot write {path}: its directory does not exist") from None
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}") from None


def _file_to_replace(path: StrPath) -> Path | None:
    """The regular file, present or not, that `path` leads to. None for a stream."""
    if not os.fspath(path):
        raise InputError("the name of the file to write is empty")
    if (descriptor := _descriptor(path)) is not None:
        os.fstat(descriptor)
        return None
    if os.path.isdir(path) or os.fspath(path).endswith((os.sep, "/")):
        raise OSError(errno.EISDIR, "it names a directory, not a file")
    with suppress(FileNotFoundError):
        mode = os.stat(path).st_mode
        if not os.access(path, os.W_OK):
            raise OSError(errno.EACCES, "it is read-only")
        if not stat.S_ISREG(mode):
            return None
    return Path(os.path.realpath(path))


def same_file(first: StrPath, second: StrPath) -> bool:
    """Whether two paths lead to one file, present or not."""
    if os.path.exists(first) and os.path.exists(second):
        return os.path.samefile(first, second)
    return Path(os.path.realpath(first)) == Path(os.path.realpath(second))


def _descriptor(path: StrPath) -> int | None:
    # Windows has no such paths, but /dev/stdout is how every command names its standard output.
    directory, name = posixpath.split(
        Path(path).as_posix() if sys.platform == "win32" else os.path.abspath(path)
    )
    if directory in ("/dev/fd", "/proc/self/fd") and name.isdecimal():
        return int(name)
    return {"stdout": 1, "stderr": 2}.get(name) if directory == "/dev" else None


def _beside(target: Path) -> Path:
    return target.with_name(f".{target.name[:40]}.{secrets.token_hex(6)}.tmp")
