"""``csrecover denoise``: a noisy series, sound or picture."""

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
@click.option(
    "--prior",
    metavar="NAME",
    help="nonlocal (the best for pictures), patches, tv, sparse, auto (whichever has the least "
    "estimated error), or your own f(signal, sigma) as my_module:name.  [default: l1]",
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
@axis_option("--channel-axis", "an array or a table that holds channels; none for a volume")
@common.method_option("auto", multiple=False)
@common.set_option
@click.option("--max-iter", type=int, help="Iterations allowed to each l1 problem.")
@click.option("--jobs", default=-1, help="Threads to use.  [default: one for each core]")
@table_options
@common.json_option
def command(as_json: bool, **options: Any) -> None:
    """Remove white noise from a series, a sound, a picture or a volume, and fill its gaps.

    FILE is a picture (PNG, TIFF, JPEG), a sound (WAV, FLAC), a table or an array; FILE:NAME picks
    a variable or a column. NaN and empty cells are gaps. The output keeps the input's size,
    channels, sample rate and depth, as far as its format can.

    \b
    Examples:
      csrecover denoise photo.png --out cleaned.png --prior nonlocal
      csrecover denoise stack.npy --channel-axis none --out cleaned.npy
      csrecover denoise take.wav --out cleaned.flac --plot take.pdf
      csrecover denoise log.csv:voltage --out voltage.csv --clean truth.csv
      csrecover denoise scan.tif --missing scratches.png --noise 0 --out mended.tif
    """
    from csrecover.reports.denoise_job import denoise_file

    with common.progress("Denoising") as update:
        done = denoise_file(**options, progress=update)
    (_print_json if as_json else _print)(done)
    common.exit_unless(done.result.converged)


def _print_json(done: Any) -> None:
    from csrecover.experiments.denoising import QUALITY

    signal, result, scores = done.signal, done.result, done.scores
    about = {name: getattr(signal, name) for name in ("kind", "rate", "depth")}
    names = ("noise", "bases", "filled", "gap", "iterations", "seconds", "status", "message")
    found = {name: getattr(result, name) for name in (*names, "converged", "prior")}
    errors = {c.key: scores.get("denoised", {}).get(c.key) for c in QUALITY}
    errors |= {f"{c.key}_noisy": scores.get("noisy", {}).get(c.key) for c in QUALITY}
    files = {"out": done.out, "plot": done.plot}
    common.print_json(about | {"shape": result.x.shape} | found | errors | files)


def _print(done: Any) -> None:
    from csrecover.experiments.denoising import QUALITY
    from csrecover.experiments.tables import Column, Table
    from csrecover.files.entries import format_shape

    signal, result, scores = done.signal, done.result, done.scores
    form = [format_shape(result.x.shape), signal.rate and f"{signal.rate} Hz", signal.depth]
    common.say(f"{signal.kind.capitalize()}: {', '.join(str(part) for part in form if part)}")
    levels = list(getattr(result.noise, "flat", [result.noise]))
    noise = ", ".join(f"{level:.3g}" for level in levels)
    common.say(f"Noise: {noise}{' of full scale' if signal.peak else ''}")
    if result.filled:
        share = result.filled / result.x.size
        common.say(f"Gaps: filled {result.filled:,} of {result.x.size:,} values ({share:.1%})")
    if any(levels):
        how = f" with the prior {result.prior}" * (result.prior != "l1")
        how += f" in {', '.join(result.bases)}" * bool(result.bases)
        common.say(f"Denoised{how}; {result.seconds:.2f} s")
    else:
        common.say("No noise to remove: the known samples are unchanged. --noise sets a level.")
    if scores:
        before = "noisy, where known" if result.filled else "noisy"
        rows = [{"signal": before} | scores["noisy"], {"signal": "denoised"} | scores["denoised"]]
        common.print_table(Table([Column("signal"), *QUALITY], rows))
    common.say(f"Wrote {done.out}" + (f" and {done.plot}" if done.plot else ""))
