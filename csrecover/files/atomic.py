"""Write files so that a failure, or a slip in a name, loses nothing."""

import errno
import itertools
import os
import re
import secrets
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from csrecover.errors import CsrecoverError, InputError
from csrecover.files.names import PathLike, expanded, split_spec

CLOSE_IT = "If it is open in another program, such as Excel, close it there and try again."
_WINDOWS = os.name == "nt"
_LOCKED = (32, 33, 1224)  # Windows' errors for a file that another program shares, locks or maps
_WINDOWS_REFUSES = re.compile(
    r'.*[<>:"|?*\x00-\x1f].*|(con|prn|aux|nul|com[1-9]|lpt[1-9]) *(\..*)?', re.IGNORECASE
)


class OutputError(CsrecoverError, OSError):
    """A file could not be written. Whatever had its name before is unchanged."""


def check_output(path: PathLike, *, inputs: Iterable[PathLike] = (), force: bool = False) -> Path:
    """Return ``path`` if a file can be written there without harm, and raise if not.

    ``inputs`` are never replaced, under any name or link; they may have the form ``FILE:NAME``.
    Another existing file is replaced only with ``force``. Missing folders are made when writing.
    """
    given, path = path, expanded(path)
    if os.fspath(given).endswith(("/", os.sep)):
        raise InputError(f"{given} names a folder. Give the name of a file to write.")
    if _WINDOWS and _WINDOWS_REFUSES.fullmatch(path.name):
        raise InputError(f"Windows does not allow a file called {path.name}. Choose another name.")
    try:
        if _exists(path):
            _check_replaceable(path, inputs, force)
        _probe(next(parent for parent in _real(path).parents if _exists(parent)))
    except OSError as error:
        cause, remedy = _explain(error)
        raise InputError(f"Cannot write {path}: {cause}. {remedy}") from None
    return path


def may_be_in_use(error: OSError) -> bool:
    """Whether ``error`` is one that a file gives while another program has it open."""
    return (
        isinstance(error, PermissionError)
        or getattr(error, "winerror", None) in _LOCKED
        or error.errno in (errno.EBUSY, errno.ETXTBSY)
    )


def _explain(error: OSError, existing: bool = False) -> tuple[str, str]:
    """The cause of a failure to write, and its remedy. ``existing`` says that the file is there."""
    cause = str(error.strerror or error).rstrip(".")
    if error.errno in (errno.ENOSPC, getattr(errno, "EDQUOT", errno.ENOSPC)):
        cause = "the disk is full" if error.errno == errno.ENOSPC else cause
        return cause, "Free some space or choose another place."
    if may_be_in_use(error) and (existing or getattr(error, "winerror", None) in _LOCKED):
        return cause, f"{CLOSE_IT} Or choose another name."
    if error.errno == errno.ELOOP:
        return "a link in its path leads round in a circle", "Remove the link."
    if error.errno == errno.ENOTDIR:
        return "a part of its path is a file, not a folder", "Choose another place."
    return cause, "Shorten it." if error.errno == errno.ENAMETOOLONG else "Choose another place."


def _exists(path: Path) -> bool:
    """Unlike `Path.exists`, this does not hide why a path cannot be followed."""
    try:
        path.stat()
    except FileNotFoundError:
        return False
    return True


def _real(path: Path) -> Path:
    """Where the links in ``path`` lead. `Path.resolve` raises `RuntimeError` at a loop."""
    return Path(os.path.realpath(path))


def _probe(folder: Path) -> None:
    """Raise unless a file can be made in ``folder``.

    `tempfile` will not do: in a protected folder on Windows it tries two billion names.
    """
    probe = folder / f".partial-{secrets.token_hex(6)}"
    os.close(os.open(probe, os.O_WRONLY | os.O_CREAT | os.O_EXCL))
    with suppress(OSError):  # a virus scanner may hold it
        probe.unlink()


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
    try:
        path.open("r+b").close()  # a lock shows now, and not after the work
    except OSError as error:
        cause, remedy = _explain(error, existing=True)
        raise InputError(f"Cannot replace {path}: {cause}. {remedy}") from None


@contextmanager
def atomic_write(path: PathLike) -> Iterator[Path]:
    """Yield a temporary path, with the same extension, that becomes ``path`` if all goes well."""
    target = _real(expanded(path))  # a link stays a link
    draft = target.with_name(f".partial-{secrets.token_hex(6)}{target.suffix.lower()}")
    try:
        if _exists(target) and not target.is_file():
            raise OSError(errno.EINVAL, "it is not an ordinary file")
        target.parent.mkdir(parents=True, exist_ok=True)
        yield draft
        with draft.open("r+b") as written:
            os.fsync(written.fileno())  # some file systems report a full disk only now
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    except OSError as error:
        existing = os.path.isfile(target)  # noqa: PTH113
        cause, remedy = _explain(error, existing)
        kept = " The earlier file is unchanged." if existing else ""
        raise OutputError(f"Could not write {path}: {cause}.{kept} {remedy}") from None
    finally:
        with suppress(OSError):
            draft.unlink()


def write_text(path: PathLike, text: str) -> None:
    """Write ``text`` as UTF-8, atomically, with its line ends as they are."""
    with atomic_write(path) as draft:
        draft.write_text(text, encoding="utf-8", errors="replace", newline="")


def fresh_folder(path: PathLike) -> Path:
    """Make and return an empty folder: ``path`` itself, or else ``path/run-2`` and so on."""
    path = expanded(path)
    try:
        if not _exists(path):
            path.mkdir(parents=True, exist_ok=True)
        if not any(path.iterdir()):
            _probe(path)
            return path
        numbers = itertools.count(2)
        while True:
            with suppress(FileExistsError):
                (folder := path / f"run-{next(numbers)}").mkdir()
                return folder
    except OSError as error:
        cause = "it is a file" if os.path.isfile(path) else _explain(error)[0]  # noqa: PTH113
        raise InputError(f"Cannot write in {path}: {cause}. Choose another folder.") from None
