"""The folder of a batch: its settings, and each result from the moment that it exists."""

import hashlib
import json
import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import Any

from csrecover import __version__
from csrecover.errors import InputError
from csrecover.escaping import FORMAT_VERSION, json_text, plain
from csrecover.files.atomic import OutputError, check_output, write_text
from csrecover.files.names import PathLike, expanded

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

    The setting "trials" may change, if no saved trial is left out. Tasks must then be numbered
    ``case * trials + trial``.

    ``earlier`` is how an earlier release, which had other defaults, recorded the same request.
    A folder with those settings is taken too. ``is_earlier`` then says so, and the caller must go
    on with the defaults of that time.
    """

    def __init__(
        self,
        folder: PathLike | None,
        kind: str,
        settings: Mapping[str, Any],
        outputs: Iterable[str] = (),
        name: str = "",
        earlier: Mapping[str, Any] | None = None,
    ) -> None:
        self._about = {"format_version": FORMAT_VERSION, "kind": kind, "csrecover": __version__}
        self._accepted = [plain(one) for one in (settings, earlier) if one is not None]
        self._trials = self._first_trials = settings.get("trials")
        self.is_earlier = False
        self.folder = expanded(folder or self._find(name or kind, settings))
        if self.folder.exists() and not self.folder.is_dir():
            raise InputError(f"{self.folder} is a file. Give a folder for the results.")
        if (self.folder / _SETTINGS).exists():
            self._take_over()
        else:
            for pattern in (_RECORDS, *outputs):
                for path in self.folder.glob(pattern):
                    raise InputError(f"{path} would be overwritten. Choose another folder.")
            header = self._about | {"settings": self._accepted[0]}
            write_text(check_output(self.folder / _SETTINGS), json_text(header) + "\n")

    def load(self) -> dict[int, Any]:
        """The saved results by task number. A line cut short by a kill counts as not saved."""
        results: dict[int, Any] = {}
        for case, trial, result in _records(self.folder, self._first_trials):
            if trial < (trials := self._trials or 1):
                results.setdefault(case * trials + trial, result)
        return results

    def save(self, index: int, result: Any) -> None:
        """Append one result and force it to disk."""
        record = {"format_version": FORMAT_VERSION, "task": index, "result": result}
        if self._trials != self._first_trials:
            record["trials"] = self._trials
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

    def _find(self, name: str, settings: Mapping[str, Any]) -> Path:
        """The default folder that holds most of this batch, or else a new one."""
        usable = {}
        for folder in sorted(Path().glob(f"csrecover-{name}-{'[0-9a-f]' * 8}*")):
            with suppress(InputError, OSError):
                header, _ = self._match(folder)
                usable[folder] = sum(1 for _ in _records(folder, _first_trials(header)))
        if usable:
            return max(usable, key=usable.__getitem__)
        first = default_folder(name, settings)  # which may have grown beyond these trials
        names = (Path(f"{first}-{copy}") if copy > 1 else first for copy in count(1))
        return next(folder for folder in names if not (folder / _SETTINGS).exists())

    def _take_over(self) -> None:
        header, place = self._match(self.folder)
        self.is_earlier, self._first_trials = place > 0, _first_trials(header)
        if header["settings"].get("trials") != self._trials:
            header["settings"]["trials"], header["first_trials"] = self._trials, self._first_trials
            write_text(self.folder / _SETTINGS, json_text(header) + "\n")

    def _match(self, folder: Path) -> tuple[dict[str, Any], int]:
        """The header in ``folder``, and which of the accepted settings it has."""
        path = folder / _SETTINGS
        try:
            header = json.loads(path.read_bytes())
            theirs = {**header["settings"], **{key: header.get(key) for key in self._about}}
        except (ValueError, KeyError, TypeError, AttributeError):
            raise InputError(f"{path} is not that of a batch. Choose another folder.") from None
        if self._trials and isinstance(theirs.get("trials"), int):
            saved = (trial for _, trial, _ in _records(folder, _first_trials(header)))
            if self._trials >= theirs["trials"] or max(saved, default=0) < self._trials:
                theirs["trials"] = self._trials
        differences = [_difference(theirs, ours | self._about) for ours in self._accepted]
        if all(differences):
            # Name what the user changed, and not a setting that the folder is too old to have.
            difference = differences[0 if self._accepted[0].keys() <= theirs.keys() else -1]
            raise InputError(
                f"{folder} holds a batch with different settings ({difference}). "
                "Choose another folder, or repeat the earlier settings to go on with it."
            )
        return header, differences.index("")


def _first_trials(header: Mapping[str, Any]) -> int | None:
    """The trials that a batch began with, by which its tasks are numbered unless they say."""
    return header.get("first_trials", header["settings"].get("trials"))


def _records(folder: Path, trials: int | None) -> Iterator[tuple[int, int, Any]]:
    """The case, the trial and the result of each whole line."""
    path = folder / _RECORDS
    for line in path.read_bytes().splitlines() if path.exists() else ():
        try:
            record = json.loads(line)
            case, trial = divmod(record["task"], record.get("trials", trials or 1))
            yield case, trial, record["result"]
        except (ValueError, KeyError, TypeError, ZeroDivisionError):
            continue


def _difference(theirs: Any, ours: Any, *path: str) -> str:
    """The first place where two JSON values differ, in words; empty if there is none."""
    if isinstance(theirs, dict) and isinstance(ours, dict):
        # The order within a setting, such as that of the methods, is the order of the rows.
        if len(path) != 1 or list(theirs) == list(ours):
            keys = sorted(ours | theirs, key=lambda key: key not in ("format_version", "kind"))
            found = (_difference(theirs.get(key), ours.get(key), *path, key) for key in keys)
            return next(filter(None, found), "")
        theirs, ours = list(theirs), list(ours)
    return "" if theirs == ours else f"{' '.join(path)}: {theirs} there, {ours} now"
