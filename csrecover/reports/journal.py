"""The folder of a batch: its settings, and each result from the moment that it exists."""

import hashlib
import json
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from csrecover import __version__
from csrecover.errors import InputError
from csrecover.escaping import FORMAT_VERSION, json_text, plain
from csrecover.files.atomic import OutputError, check_output, write_text
from csrecover.files.names import PathLike

_SETTINGS = "settings.json"
_RECORDS = "journal.jsonl"


def default_folder(kind: str, settings: Mapping[str, Any]) -> Path:
    """A folder name that is the same whenever the settings are, so that a batch finds its work."""
    digest = hashlib.sha256(json_text([__version__, settings]).encode()).hexdigest()
    return Path(f"csrecover-{kind}-{digest[:8]}")


class Journal:
    """Keeps the results of one batch in ``folder``, which is made if need be.

    With no ``folder``, it is called after ``name``, or else ``kind``, and the settings.

    ``kind`` names the experiment and ``settings`` is all that its results depend on. A folder
    that holds another batch is refused. So is one with no batch but with files that match the
    glob patterns in ``outputs``, which the caller means to write.
    """

    def __init__(
        self,
        folder: PathLike | None,
        kind: str,
        settings: Mapping[str, Any],
        outputs: Iterable[str] = (),
        name: str = "",
    ) -> None:
        self.folder = Path(folder or default_folder(name or kind, settings)).expanduser()
        if self.folder.exists() and not self.folder.is_dir():
            raise InputError(f"{self.folder} is a file. Give a folder for the results.")
        header = {
            "format_version": FORMAT_VERSION,
            "kind": kind,
            "csrecover": __version__,
            "settings": plain(settings),
        }
        if (self.folder / _SETTINGS).exists():
            self._require_same(header)
        else:
            for pattern in (_RECORDS, *outputs):
                for path in self.folder.glob(pattern):
                    raise InputError(f"{path} would be overwritten. Choose another folder.")
            write_text(check_output(self.folder / _SETTINGS), json_text(header) + "\n")

    def load(self) -> dict[int, Any]:
        """The saved results by task number. A line cut short by a kill counts as not saved."""
        path = self.folder / _RECORDS
        results: dict[int, Any] = {}
        for line in path.read_bytes().splitlines() if path.exists() else ():
            try:
                record = json.loads(line)
                results.setdefault(record["task"], record["result"])
            except (ValueError, KeyError, TypeError):
                continue
        return results

    def save(self, index: int, result: Any) -> None:
        """Append one result and force it to disk."""
        record = {"format_version": FORMAT_VERSION, "task": index, "result": result}
        line = json.dumps(record, default=lambda value: value.tolist())
        path = self.folder / _RECORDS
        try:
            with path.open("a+b") as file:
                size = file.seek(0, os.SEEK_END)
                file.seek(max(size - 1, 0))
                torn = file.read(1) not in (b"", b"\n")
                file.write(b"\n" * torn + line.encode() + b"\n")
                file.flush()
                os.fsync(file.fileno())
        except OSError as error:
            raise OutputError(
                f"Could not write {path}: {error.strerror}. What was saved before is whole, "
                "and the same command goes on from there."
            ) from None

    def _require_same(self, header: dict[str, Any]) -> None:
        path = self.folder / _SETTINGS
        try:
            found = json.loads(path.read_bytes())
            theirs = {**found.pop("settings"), **found}
        except (ValueError, KeyError, TypeError, AttributeError):
            raise InputError(f"{path} is not that of a batch. Choose another folder.") from None
        ours = {**header.pop("settings"), **header}
        if difference := _difference(theirs, ours):
            raise InputError(
                f"{self.folder} holds a batch with different settings ({difference}). "
                "Choose another folder, or repeat the earlier settings to go on with it."
            )


def _difference(theirs: Any, ours: Any, name: str = "") -> str:
    """The first place where two JSON values differ, in words; empty if there is none."""
    if isinstance(theirs, dict) and isinstance(ours, dict):
        if not name or list(theirs) == list(ours):
            keys = sorted(ours | theirs, key=lambda key: key not in ("format_version", "kind"))
            found = (_difference(theirs.get(k), ours.get(k), f"{name} {k}".strip()) for k in keys)
            return next(filter(None, found), "")
        theirs, ours = list(theirs), list(ours)
    return "" if theirs == ours else f"{name}: {theirs} there, {ours} now"
