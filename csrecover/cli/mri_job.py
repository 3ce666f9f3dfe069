"""The work of ``csrecover mri``: check, read, recover, write and report."""

import math
from collections.abc import Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any

import click

from csrecover.cli import common
from csrecover.errors import Interrupted
from csrecover.files.entries import format_shape
from csrecover.files.masks import read_mask
from csrecover.files.results import save_result
from csrecover.files.scans.reading import input_files, read_maps, read_scan, read_values
from csrecover.files.scans.writing import check_picture
from csrecover.mri.api import recover_mri
from csrecover.mri.result import MRIResult
from csrecover.reports.figures import check_plot, save_figure
from csrecover.status import Status

Options = Mapping[str, Any]
_FILES = ("file", "trajectory", "weights", "mask", "maps", "noise_scan")
_OF_READING = ("trajectory", "weights", "shape", "coil_axis", "volume")


def run(options: Options) -> None:
    """Do what the command's options ask. All that can be refused is refused before the work."""
    inputs, force = input_files(*(options[name] for name in _FILES)), options["force"]
    scan = read_scan(options["file"], **{name: options[name] for name in _OF_READING})
    shape = (scan.slices, *scan.shape) if scan.stacked else scan.shape
    out = options["out"] and check_picture(options["out"], shape, inputs=inputs, force=force)
    plot = options["plot"] and check_plot(
        options["plot"], out or Path(), inputs=inputs, force=force
    )
    noise_scan = options["noise_scan"] and read_values(options["noise_scan"], ("noise",))
    with common.progress("Recovering") as update:
        try:
            result = recover_mri(
                scan,
                mask=options["mask"] and read_mask(options["mask"]),
                maps=options["maps"] and read_maps(options["maps"]),
                noise_scan=noise_scan,
                progress=update if scan.slices > 1 else None,
                **{name: options[name] for name in ("shape", "prior", "origin", "jobs")},
            )
        except Interrupted as interruption:
            result = interruption.result
    settings = {name: options[name] for name in (*_FILES, *_OF_READING, "prior", "origin")}
    written = save_result(out, result, settings=settings, force=force) if out else []
    if plot:
        from csrecover.plots.mri import plot_mri

        written.append(save_figure(plot_mri(result), plot))
    if options["as_json"]:
        names = [item.name for item in fields(result) if item.repr] + ["converged", "slices"]
        found = {name: getattr(result, name) for name in names}
        common.print_json({"shape": result.x.shape} | found | {"out": out, "plot": plot})
    else:
        _print(result, options["maps"], written)
    if result.status is Status.INTERRUPTED:
        raise click.exceptions.Exit(common.INTERRUPTED)
    common.exit_unless(result.converged)


def _print(result: MRIResult, maps: str | None, written: list[Path]) -> None:
    many = len(result.slices) > 1
    stack = f"{len(result.slices)} slices of " if many else ""
    common.say(f"Picture: {stack}{format_shape(result.x.shape[-2:])}")
    share = "" if result.sampling == "full" else f", acceleration {result.acceleration:.1f}"
    common.say(f"Sampling: {result.sampling}{share}")
    common.say(f"Coils: {result.coils}")
    if result.calibration:
        common.say(f"Calibration region: {format_shape(result.calibration)}")
        folded = ", since the picture folds over" if result.sets > 1 else ""
        common.say(f"Sets of maps: {result.sets}{folded}")
    elif maps:
        common.say(f"Sets of maps: {result.sets}, from {maps}")
    if result.sets:
        mean = " on average" if many else ""
        common.say(f"Prior: {result.prior}, of strength {result.strength:.2g}{mean}")
        common.say(f"Held-out error: {result.held_out_error:.3f}{mean}, noise included")
    if not math.isnan(result.gap):
        common.say(f"Duality gap: {result.gap:.1e}")
    if not result.sets or result.status is Status.INTERRUPTED:
        common.say(result.message)
    common.say(f"Time: {result.seconds:.1f} s")
    names = " and ".join(map(str, written))
    common.say(f"Wrote {names}" if written else "Nothing was written. Give --out to keep it.")
