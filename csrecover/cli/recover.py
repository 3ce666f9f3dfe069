"""``csrecover recover``: the user's own measurements. This file holds its options."""

import re
from typing import Any

import click

from csrecover.cli import common
from csrecover.cli.table_options import axis_option, table_options

_EXAMPLES = """\b
Examples:
  csrecover recover matrix.csv measurements.csv --out signal.csv
  csrecover recover problem.mat --noise 0.01 --debias --out signal.mat
  csrecover recover problem.mat --prior sparse --out signal.mat
  csrecover recover phi.mat y.mat --shape 64x64 --prior nonlocal --out scene.png
  csrecover recover lab.mat:Phi lab.mat:counts --basis dct --shape 64x64 --out scene.png
  csrecover recover scan.npy --kspace --out scan.png --plot compared.png
  csrecover recover gaps.csv --samples --out filled.csv
"""


def _shape(ctx: click.Context, param: click.Parameter, text: str | None) -> tuple[int, ...] | None:
    if text is None:
        return None
    sizes = re.split(r"\s*[x,\N{MULTIPLICATION SIGN}]\s*|\s+", text.lower().strip("()[], "))
    if len(sizes) > 8 or not all(re.fullmatch(r"[1-9][0-9]{0,17}", size) for size in sizes):
        raise click.BadParameter(f"{text!r} is not a shape such as 64x48.")
    return tuple(map(int, sizes))


@click.command("recover", epilog=_EXAMPLES)
@click.argument("matrix", metavar="MATRIX")
@click.argument("measurements", required=False)
@click.option(
    "--out",
    required=True,
    metavar="FILE",
    help="Where to write the signal: .csv, .npy, .xlsx, .wav, .png, .tif and others. A .npz or "
    ".mat file also holds the settings, gap and status.",
)
@click.option("--plot", metavar="FILE", help="Also draw the result, as .png, .pdf or .svg.")
@click.option("--force", is_flag=True, help="Replace existing output. Inputs are never replaced.")
@click.option("--tau", type=float, help="The penalty.  [default: chosen from the data]")
@click.option("--tau-ratio", type=float, help="The penalty as a share of tau_max.")
@click.option("--noise", type=float, help="The noise's standard deviation; 0 for an exact fit.")
@click.option(
    "--prior",
    metavar="NAME",
    help="What is known of the signal: sparse; tv, patches or nonlocal, for pictures; auto, "
    "whichever predicts best; or your own as my_module:name.  [default: l1]",
)
@click.option("--debias", is_flag=True, help="Refit by least squares on the support.")
@click.option(
    "--basis",
    metavar="NAME|FILE",
    help="Where the signal is sparse: dct, fourier, a wavelet such as db4, a matrix of your own, "
    "or none.  [default: none; db4 for k-space of a picture; dct for samples]",
)
@click.option("--shape", callback=_shape, metavar="HxW", help="The signal's shape.")
@click.option("--weights", metavar="FILE", help="A factor on each coefficient's penalty.")
@click.option("--nonnegative", is_flag=True, help="Require a signal with no negative entry.")
@click.option("--real", is_flag=True, help="Require a real signal from complex data.")
@click.option("--joint", is_flag=True, help="All vectors, coils or channels share one support.")
@click.option("--intercept", is_flag=True, help="Also fit a constant, which is not penalised.")
@click.option("--standardise", is_flag=True, help="Penalise columns as if they were of one size.")
@click.option("--groups", metavar="FILE", help="A group number for each coefficient.")
@common.method_option("auto", multiple=False)
@common.set_option
@click.option(
    "--continuation",
    metavar="NAME=VALUE[,...]|off",
    help="How a named method lowers tau in stages, as in factor=0.5,tol=1e-3.",
)
@click.option(
    "--stop",
    type=click.Choice(["gap", "objective"]),
    help="The stopping rule.  [default: gap; objective for a named method]",
)
@click.option("--tol", type=float, help="[default: 1e-6 for the gap; 1e-5 for the objective]")
@click.option("--x0", metavar="FILE", help="A signal or a saved result to start from.")
@click.option("--max-iter", type=int, help="Iterations allowed to each vector.  [default: 100000]")
@click.option("--max-time", type=float, help="Seconds allowed to the solve.")
@click.option("--history", is_flag=True, help="Keep each iteration's figures, in .npz or .mat.")
@click.option("--path", is_flag=True, help="Solve for a falling sequence of tau.")
@common.list_option("--taus", item=click.FLOAT, help="The penalties of the path.")
@click.option("--count", type=int, help="How many penalties the path has.  [default: 30]")
@click.option("--min-ratio", type=float, help="Where the path ends, over tau_max.  [default: 1e-3]")
@click.option("--rows", is_flag=True, help="Each row is a vector, of MEASUREMENTS and of --out.")
@click.option("--transpose", is_flag=True, help="Each column of MATRIX is one measurement.")
@click.option(
    "--order",
    type=click.Choice(["C", "F"], case_sensitive=False),
    metavar="[C|F]",
    help="A picture is flattened by rows (C), or by columns as in MATLAB (F).  [default: C]",
)
@click.option("--blocks", is_flag=True, help="Each vector measures one square block of a picture.")
@click.option(
    "--positions",
    metavar="FILE",
    help="With --blocks: each one's row and column among the blocks, from 0.  [default: by rows]",
)
@click.option(
    "--kspace",
    is_flag=True,
    help="The one file is k-space, zero or NaN at its gaps. The transform is unitary, as "
    "fft2(x, norm='ortho'); from plain fft2 the picture is sqrt(pixels) times too bright.",
)
@click.option("--samples", is_flag=True, help="The one file is a signal, NaN or empty at its gaps.")
@click.option("--mask", metavar="FILE", help="Not zero where a sample or k-space point was kept.")
@axis_option("--channel-axis", "samples that holds channels")
@axis_option("--coil-axis", "k-space that holds coils")
@click.option(
    "--centred/--no-centred",
    default=None,
    help="Whether k-space has its zero frequency in the middle.  [default: detected]",
)
@click.option(
    "--origin",
    type=click.Choice(["middle", "first"]),
    help="The pixel that k-space's phase refers to. The wrong one swaps the picture's quarters.  "
    "[default: detected]",
)
@table_options
@click.option("--matrix-header/--no-matrix-header", default=None, help="As --header, for MATRIX.")
@click.option("--matrix-index/--no-matrix-index", default=None, help="As --index, for MATRIX.")
@click.option("--matrix-skip", default=0, metavar="LINES", help="As --skip, for MATRIX.")
@common.scheduler_option
@common.json_option
def command(as_json: bool, **options: Any) -> None:
    """Recover a sparse signal from your own measurements.

    MATRIX and MEASUREMENTS are NumPy, MATLAB, HDF5, Matrix Market, Excel or text files, and
    FILE:NAME picks a variable, sheet or column. One file is enough if it holds both A and y,
    k-space, or samples with gaps. Ctrl-C saves the best point so far.
    """
    from csrecover.cli.recover_report import run

    run(common.given(options), as_json)
