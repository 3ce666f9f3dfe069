"""Save a result with its settings, gap and status, and load it back."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io

from csrecover import __version__
from csrecover.errors import InputError, InputTypeError
from csrecover.escaping import json_text, plain
from csrecover.files.atomic import write_text
from csrecover.files.entries import ReadOptions, parsing, require_room
from csrecover.files.formats import list_entries
from csrecover.files.names import PathLike, expanded
from csrecover.files.reading import FORMAT_KEY, find
from csrecover.files.recording import Signal
from csrecover.files.scans.writing import check_picture, write_picture
from csrecover.files.writing import (
    CONTAINERS,
    FORMAT_VERSION,
    check_writable,
    write_container,
    write_signal,
)
from csrecover.mri.result import MRIResult, restored_slices
from csrecover.recovery import History, RecoveryPath, RecoveryResult
from csrecover.recovery.denoising import DenoiseResult
from csrecover.status import Status

_AS_JSON: dict[str, Any] = {"steps": dict, "slices": restored_slices}
_AS_JSON |= dict.fromkeys(("bases", "calibration", "spacing"), tuple)
_KINDS = {DenoiseResult: "denoising", MRIResult: "mri", RecoveryResult: "recovery"}


@dataclass(frozen=True, kw_only=True)
class SavedRecovery(RecoveryResult):
    """A `RecoveryResult` from a file, with the ``settings`` that were saved with it."""

    settings: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class SavedPath(RecoveryPath):
    """A `RecoveryPath` from a file, with the ``settings`` that were saved with it."""

    settings: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class SavedDenoising(DenoiseResult):
    """A `DenoiseResult` from a file, with the ``settings`` that were saved with it."""

    settings: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class SavedMRI(MRIResult):
    """An `MRIResult` from a file, with the ``settings`` that were saved with it."""

    settings: dict[str, Any] = field(default_factory=dict)


Saved = SavedRecovery | SavedPath | SavedDenoising | SavedMRI


def save_result(
    path: PathLike,
    result: RecoveryResult | RecoveryPath | DenoiseResult | MRIResult,
    *,
    settings: Mapping[str, Any] | None = None,
    like: Signal | None = None,
    extras: Mapping[str, np.ndarray] | None = None,
    force: bool = False,
) -> list[Path]:
    """Write a result atomically, in the format that the extension names.

    ``.npz`` and ``.mat`` hold every field, and `load_result` reads them back. The other formats
    of `write_array` hold the signal alone; if that comes from an interrupted solve, a file
    ``NAME.interrupted.json`` beside it says so. A path's signals lie along the first axis.
    The picture of a scan may also go to ``.cfl``, ``.nii`` or ``.nii.gz``.

    Parameters
    ----------
    path : str or path
    result : RecoveryResult, RecoveryPath, DenoiseResult or MRIResult
    settings : dict, optional
        Anything that JSON can hold, such as the options of the call.
    like : Signal, optional
        A signal whose depth, sample rate and names the file should keep.
    extras : dict of ndarray, optional
        More arrays for a container to hold.
    force : bool
        Replace an existing file.

    Returns
    -------
    list of Path
        The files that were written.

    Examples
    --------
    >>> import tempfile
    >>> from csrecover import recover
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = save_result(f"{folder}/r.mat", recover(np.eye(3), [3, -2, 0.5], tau=1))
    ...     saved = load_result(f"{folder}/r.mat")
    >>> saved.x.round(6), saved.tau, saved.converged
    (array([ 2., -1.,  0.]), 1.0, True)
    """
    if not isinstance(result, (RecoveryPath, *_KINDS)):
        raise InputTypeError(
            f"result must come from recover, recover_path, recover_mri or denoise, but got "
            f"{type(result).__name__}. write_array writes an array."
        )
    several = isinstance(result, RecoveryPath)
    parts: Any = result.results if isinstance(result, RecoveryPath) else (result,)
    try:
        settings = plain(getattr(result, "settings", {}) if settings is None else settings)
        described = json.dumps(settings)
    except TypeError as error:
        raise InputTypeError(f"settings must be numbers, text, lists and dicts: {error}.") from None
    x = np.array([part.x for part in parts]) if several else parts[0].x
    kind = "path" if several else _KINDS[_base(type(result))]
    if kind == "mri":
        target = check_picture(path, x.shape, force=force)
    else:
        target = check_writable(path, Signal(values=x, kind="series"), force=force)
    if target.suffix.lower() not in CONTAINERS:
        if kind == "mri":
            written = write_picture(target, x, parts[0].spacing)
        else:
            written = [write_signal(target, x, like, force=force)]
        return [*written, *_mark(target, parts[-1], settings)]
    variables = _variables(parts, several)
    shapes = {name: value.shape for name, value in variables.items()}  # MATLAB's have two axes
    about = {"kind": kind, "settings": described, "shapes": json.dumps(shapes)}
    rate = {"rate": like.rate} if like and like.rate else {}
    contents = {**(extras or {}), **variables, **about, **rate, "csrecover_version": __version__}
    return [write_container(target, contents)]


def _base(kind: type) -> Any:
    return next(base for base in _KINDS if issubclass(kind, base))


def _stored_fields(kind: type) -> list[str]:
    return [item.name for item in fields(_base(kind)) if item.name not in ("history", "labelled")]


def _variables(parts: Any, several: bool) -> dict[str, np.ndarray]:
    variables = {}
    for name in _stored_fields(type(parts[0])):
        values = [getattr(part, name) for part in parts]
        if values[0] is None:  # its default
            continue
        if name in _AS_JSON:
            values = [json.dumps(plain(value)) for value in values]
        variables[name] = np.array(values) if several else np.asarray(values[0])
    if getattr(parts[0], "history", None) is not None:
        variables["history_lengths"] = np.array([len(part.history) for part in parts])
        for item in fields(History):
            columns = [getattr(part.history, item.name) for part in parts]
            variables[f"history_{item.name}"] = np.concatenate(columns)
    return variables


def _mark(path: Path, result: Any, settings: Any) -> list[Path]:
    """Leave a note beside an interrupted result, or take away the note on the one it replaced."""
    note = path.with_name(f"{path.name}.interrupted.json")
    if result.status is not Status.INTERRUPTED:
        if note.is_file() and FORMAT_KEY.encode() in note.read_bytes():
            note.unlink()
        return []
    state = {name: getattr(result, name) for name in ("status", "gap", "iterations", "message")}
    about = {FORMAT_KEY: FORMAT_VERSION, "file": path.name, **state, "settings": settings}
    write_text(note, json_text(about) + "\n")
    return [note]


def is_result(path: Path) -> bool:
    """Whether the file is one that `load_result` reads."""
    entries = list_entries(path, ReadOptions()) if path.suffix.lower() in CONTAINERS else []
    return bool(find(entries, FORMAT_KEY) and find(entries, "gap"))


def load_result(path: PathLike) -> Saved:
    """Load a ``.npz`` or ``.mat`` file that `save_result` or a command wrote.

    Returns
    -------
    RecoveryResult, RecoveryPath, DenoiseResult or MRIResult
        What was saved, with the further attribute ``settings``. A recovery can be the ``x0`` of
        another.
    """
    path = expanded(path)
    entries = list_entries(path, ReadOptions())
    if not (mark := find(entries, FORMAT_KEY)) or not find(entries, "gap"):
        raise InputError(
            f"{path} is not a saved result. Only .npz and .mat files from save_result or a "
            "command are; read_array reads any other."
        )
    with parsing(path, "a saved result"):
        if (version := int(mark.load().item())) > FORMAT_VERSION:
            raise InputError(
                f"{path} has format {version}, and this csrecover reads up to {FORMAT_VERSION}. "
                "Upgrade csrecover."
            )
        for entry in entries:
            require_room(f"{path}:{entry.name}", entry.shape)
        return _rebuild(_read_container(path))


def _read_container(path: Path) -> dict[str, np.ndarray]:
    with path.open("rb") as stream:
        zipped = stream.read(2) == b"PK"
        stream.seek(0)
        stored = dict(np.load(stream, allow_pickle=False) if zipped else scipy.io.loadmat(stream))
    for name, shape in json.loads(stored["shapes"].item()).items():
        stored[name] = stored[name].reshape(shape)
    return stored


def _rebuild(stored: dict[str, np.ndarray]) -> Saved:
    kind, settings = stored["kind"].item(), json.loads(stored["settings"].item())
    if kind == "denoising":
        return SavedDenoising(**_fields(stored, DenoiseResult, ...), settings=settings)
    if kind == "mri":
        return SavedMRI(**_fields(stored, MRIResult, ...), settings=settings)
    histories = _histories(stored)
    if kind == "recovery":
        values = _fields(stored, RecoveryResult, ...)
        return SavedRecovery(**values, history=histories.get(0), settings=settings)
    results = (
        RecoveryResult(**_fields(stored, RecoveryResult, index), history=histories.get(index))
        for index in range(len(stored["gap"]))
    )
    return SavedPath(tuple(results), settings)


def _fields(stored: dict[str, np.ndarray], kind: type, index: Any) -> dict[str, Any]:
    values: dict[str, Any] = {}
    for name in filter(stored.__contains__, _stored_fields(kind)):  # others keep their defaults
        array = stored[name][index]
        value = array if array.ndim else array.item()
        if isinstance(value, str):
            value = value.rstrip()  # MATLAB pads the rows of a list of strings
        values[name] = _AS_JSON[name](json.loads(value)) if name in _AS_JSON else value
    if values.get("mask") is not None:
        values["mask"] = values["mask"].astype(bool)  # MATLAB's is read as bytes
    return values | {"status": Status(values["status"])}


def _histories(stored: dict[str, np.ndarray]) -> dict[int, History]:
    if "history_lengths" not in stored:
        return {}
    cuts = np.cumsum(stored["history_lengths"])[:-1]
    columns = [np.split(stored[f"history_{item.name}"], cuts) for item in fields(History)]
    return {index: History(*parts) for index, parts in enumerate(zip(*columns, strict=True))}
