"""NetCDF-3, in its classic and 64-bit-offset forms. NetCDF-4 is HDF5."""

import io
from functools import partial
from pathlib import Path

import scipy.io

from csrecover.files.binary.conventions import as_text, decoded
from csrecover.files.entries import TOO_LARGE, Entry, cut_short, holds_more, require_room
from csrecover.memory import require_memory


class _Watched(io.BytesIO):
    """A stream that notes how far it was read, and whether more was asked for than it holds."""

    reached, short = 0, False

    def read(self, size: int | None = -1) -> bytes:
        data = super().read(size)
        self.reached = max(self.reached, self.tell())
        self.short = len(data) < (size or 0)
        return data


def entries(path: Path) -> list[Entry]:
    """The numeric variables."""
    require_memory(3 * path.stat().st_size, f"Reading {path}", TOO_LARGE)
    stream = _Watched(content := path.read_bytes())
    try:
        with scipy.io.netcdf_file(stream, mmap=False) as file:
            variables = dict(file.variables)
    except (ValueError, IndexError):
        if stream.short:
            raise cut_short(path, "values") from None
        raise
    if len(rest := content[stream.reached :]) >= 4 and rest.strip(b"\0"):  # less is padding
        raise holds_more(path, "records")

    def load(name: str) -> object:
        require_room(where := f"{path}:{name}", variables[name].shape, variables[name].data.dtype)
        return decoded(variables[name].data, vars(variables[name]), where, netcdf=True)

    return [
        Entry(
            name,
            variable.shape,
            partial(load, name),
            axes=variable.dimensions,
            unit=as_text(getattr(variable, "units", None)),
        )
        for name, variable in variables.items()
        if variable.data.dtype.kind in "iuf"
    ]
