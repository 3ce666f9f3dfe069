"""``csrecover mri``: from a scanner's file to a picture. This file holds its options."""

from typing import Any

import click

from csrecover.cli import common
from csrecover.cli.recover import _shape
from csrecover.cli.table_options import axis_option


@click.command("mri", short_help="Make a picture from undersampled MRI k-space.")
@click.argument("file")
@click.option(
    "--out",
    metavar="FILE",
    help="The picture, as .npy, .png, .tif, .cfl or .nii.gz; .npz and .mat keep the whole result.",
)
@click.option("--plot", metavar="FILE", help="Draw the sampling, and the picture before and after.")
@click.option("--force", is_flag=True, help="Replace existing output. Inputs are never replaced.")
@click.option(
    "--prior",
    default="nonlocal",
    show_default=True,
    metavar="NAME",
    help="nonlocal, patches (quicker), tv, l1 (in wavelets), or auto for the best predictor.",
)
@click.option("--trajectory", metavar="FILE", help="The frequencies of non-Cartesian samples.")
@click.option(
    "--shape",
    callback=_shape,
    metavar="HxW",
    help="The picture's size.  [default: as the files declare it]",
)
@click.option("--weights", metavar="FILE", help="Density weights.  [default: computed]")
@click.option("--mask", metavar="FILE", help="Not zero at the points to use.")
@click.option("--maps", metavar="FILE", help="Your own coil maps.  [default: by ESPIRiT]")
@click.option("--noise-scan", metavar="FILE", help="Noise alone, as coils x samples.")
@axis_option("--coil-axis", "an array that holds the coils")
@click.option(
    "--volume/--no-volume",
    default=None,
    help="Whether an array is 3-D k-space, or slices.  [default: detected]",
)
@click.option(
    "--origin",
    type=click.Choice(["middle", "first"]),
    help="The pixel that is the picture's origin: first for fftshift(fft2(x)).  [default: middle]",
)
@common.jobs_option
@common.json_option
def command(**options: Any) -> None:
    """Make a picture from undersampled k-space. For research, and not for diagnosis.

    FILE is BART's .cfl, a fastMRI or ISMRMRD file, or an array of coils x rows x columns that is
    zero where it was not sampled; FILE:NAME picks a variable. The coil maps and the strength of
    the prior come from the data. The Fourier transform is unitary.

    \b
    Examples:
      csrecover mri scan.h5 --out picture.npy
      csrecover mri knee.h5 --out knee.nii.gz --jobs -1 --plot knee.png
      csrecover mri k.cfl --trajectory t.cfl --shape 360x360 --out picture.png
    """
    from csrecover.cli.mri_job import run

    run(options)
