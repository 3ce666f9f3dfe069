"""``csrecover denoise``: a noisy series, sound or picture. This file holds its options."""

from typing import Any

import click

from csrecover.cli import common
from csrecover.cli.table_options import axis_option, table_options


@click.command("denoise", short_help="Remove noise and fill gaps in a series, sound or picture.")
@click.argument("file")
@click.option("--out", required=True, metavar="FILE", help="Its extension chooses the format.")
@click.option(
    "--clean",
    metavar="FILE",
    help="The true signal: report MSE, RelErr and PSNR, and draw the figure.",
)
@click.option(
    "--plot",
    metavar="FILE",
    help="Draw before and after, as .png, .pdf or .svg.  "
    "[default with --clean: OUT-comparison.png]",
)
@click.option("--force", is_flag=True, help="Replace existing output. Inputs are never replaced.")
@common.list_option(
    "--noise",
    item=click.FLOAT,
    help="The standard deviation, or one for each channel; full scale is 1 in a picture or a "
    "sound. 0 only fills gaps.  [default: estimated]",
)
@click.option("--mask", metavar="FILE", help="Not zero (white) where a sample is known.")
@click.option("--missing", metavar="FILE", help="Not zero (white) where a sample is to be filled.")
@click.option(
    "--basis",
    default="auto",
    show_default=True,
    metavar="NAME",
    help="auto, dct, a wavelet such as db4, a block such as dct16, or for a series mdct1024.",
)
@axis_option("--channel-axis", "an array or a table that holds channels")
@common.method_option("auto", multiple=False)
@common.set_option
@click.option("--max-iter", type=int, help="Iterations allowed to each l1 problem.")
@click.option("--jobs", default=-1, help="Threads to use.  [default: one for each core]")
@table_options
@common.json_option
def command(**options: Any) -> None:
    """Remove white noise from a series, a sound or a picture, and fill its gaps.

    FILE is a picture (PNG, TIFF, JPEG), a sound (WAV, FLAC), a table or an array; FILE:NAME picks
    a variable or a column. NaN and empty cells are gaps. The output keeps the input's size,
    channels, sample rate and depth, as far as its format can.

    \b
    Examples:
      csrecover denoise photo.png --out cleaned.png
      csrecover denoise take.wav --out cleaned.flac --plot take.pdf
      csrecover denoise log.csv:voltage --out voltage.csv --clean truth.csv
      csrecover denoise scan.tif --missing scratches.png --noise 0 --out mended.tif
    """
    from csrecover.cli.denoise_job import run

    run(options)
