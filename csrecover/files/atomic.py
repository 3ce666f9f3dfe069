"""Write files so that a failure, or a slip in a name, loses nothing."""

import errno
import itertools
import os
import secrets
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from csrecover.errors import CsrecoverError, InputError
from csrecover.files.names import PathLike, split_spec


class OutputError(CsrecoverError, OSError):
    """A file could not be written. Whatever had its name before is unchanged."""


def check_output(path: PathLike, *, inputs: Iterable[PathLike] = (), force: bool = False) -> Path:
    """Return ``path`` if a file can be written there without harm, and raise if not.

    ``inputs`` are never replaced, under any name or link; they may have the form ``FILE:NAME``.
    Another existing file is replaced only with ``force``. Missing folders are made when writing.
    """
    if os.fspath(path).endswith(("/", os.sep)):
        raise InputError(f"{path} names a folder. Give the name of a file to write.")
    path = Path(path).expanduser()
    try:
        if path.exists():
            _check_replaceable(path, inputs, force)
        folder = next(parent for parent in path.resolve().parents if parent.exists())
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Choose another place.") from None
    return path


def _check_replaceable(path: Path, inputs: Iterable[PathLike], force: bool) -> None:
    if not path.is_file():
        kind = "a folder" if path.is_dir() else "not an ordinary file"
        raise InputError(f"{path} is {kind}. Give the name of a file to write.")
    for spec in inputs:
        source = split_spec(spec)[0]
        if source.exists() and path.samefile(source):
            raise InputError(f"{path} is an input, and is never overwritten. Choose another name.")
    if not force:
        raise InputError(
            f"{path} already exists. Choose another name, or replace it with --force (force=True "
            "in Python)."
        )
    if not os.access(path, os.W_OK):
        raise InputError(f"{path} is read-only. Choose another name.")


@contextmanager
def atomic_write(path: PathLike) -> Iterator[Path]:
    """Yield a temporary path, with the same extension, that becomes ``path`` if all goes well."""
    target = Path(path).expanduser().resolve()  # a link stays a link
    draft = target.with_name(f".partial-{secrets.token_hex(6)}{target.suffix.lower()}")
    try:
        if target.exists() and not target.is_file():
            raise OSError(errno.EINVAL, "it is not an ordinary file")
        target.parent.mkdir(parents=True, exist_ok=True)
        yield draft
        with draft.open("r+b") as written:
            os.fsync(written.fileno())  # some file systems report a full disk only now
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    except OSError as error:
        cause = "the disk is full" if error.errno == errno.ENOSPC else error.strerror or error
        kept = " The earlier file is unchanged." if target.is_file() else ""
        raise OutputError(
            f"Could not write {path}: {cause}.{kept} Free some space or choose another place."
        ) from None
    finally:
        with suppress(OSError):
            draft.unlink()


def write_text(path: PathLike, text: str) -> None:
    """Write ``text`` as UTF-8, atomically, with its line ends as they are."""
    with atomic_write(path) as draft:
        draft.write_text(text, encoding="utf-8", errors="replace", newline="")


def fresh_folder(path: PathLike) -> Path:
    """Make and return an empty folder: ``path`` itself, or else ``path/run-2`` and so on."""
    path = Path(path).expanduser()
    try:
        path.mkdir(parents=True, exist_ok=True)
        if not any(path.iterdir()):
            tempfile.TemporaryFile(dir=path).close()
            return path
        numbers = itertools.count(2)
        while True:
            with suppress(FileExistsError):
                (folder := path / f"run-{next(numbers)}").mkdir()
                return folder
    except OSError as error:
        cause = "it is a file" if path.is_file() else error.strerror
        raise InputError(f"Cannot write in {path}: {cause}. Choose another folder.") from None
