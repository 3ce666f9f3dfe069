"""What ``csrecover recover`` prints."""

import sys
from typing import Any

import click
import numpy as np

from csrecover.cli import common
from csrecover.errors import Interrupted
from csrecover.escaping import span
from csrecover.files.entries import format_shape
from csrecover.files.measured import Measured
from csrecover.files.writing import CONTAINERS
from csrecover.recovery import Progress, RecoveryPath, RecoveryResult
from csrecover.reports.recover_job import RecoveredFile, recover_file

_FIELDS = (
    *("status", "converged", "message", "method", "tau", "tau_max", "tau_rule", "gap", "objective"),
    *("residual_norm", "nonzeros", "iterations", "products", "passes", "steps", "seconds"),
    *("prior", "noise", "held_out_error", "intercept"),
)
_RULES = {"held-out": "chosen from the data", "noise": "to meet the noise level"}


def run(options: dict[str, Any], as_json: bool) -> None:
    """Recover, print, and end with the exit status for the outcome."""
    try:
        with common.progress("recover") as update:

            def show(at: Progress) -> None:
                proof = "" if np.isnan(at.gap) else f", tau {at.tau:.3g}, gap {at.gap:.1e}"
                update(detail=f"iteration {at.iteration}{proof}")

            # A callback costs a transform at each step, so it is used only where someone watches.
            watched = (sys.stderr.isatty() or "prior" in options) and "scheduler" not in options
            done = recover_file(**options, callback=show if watched else None)
    except Interrupted as stop:
        _report(done := stop.result, as_json)
        convex = isinstance(done.result, RecoveryResult) and done.result.prior in ("l1", "tv")
        resumable = convex and done.files[0].suffix.lower() in CONTAINERS
        hint = " Give it as --x0 to go on." if resumable else ""
        common.note(f"Interrupted. {done.files[0]} holds the best point so far.{hint}")
        raise click.exceptions.Exit(common.INTERRUPTED) from None
    _report(done, as_json)
    common.exit_unless(done.result.converged)


def _report(done: RecoveredFile, as_json: bool) -> None:
    """Print what was read, how the solve ended and what was written."""
    measured, result, settings, files = done.measured, done.result, done.settings, done.files
    k, n = measured.A.shape
    if as_json:
        about = {"k": k, "n": n, "vectors": measured.vectors, "settings": settings, "files": files}
        fields = _path_fields(result) if isinstance(result, RecoveryPath) else _fields(result)
        common.print_json(fields | about)
        return
    lines = dict(measured.sources)
    lines["problem"] = _problem(measured, settings["basis"])
    if "kspace" in measured.sources:
        lines["transform"] = (
            "unitary; if the data come from plain fft2, divide the picture by "
            f"sqrt({n}) = {n**0.5:.4g}"
        )
    if measured.coils:
        lines["coils"] = (
            "their sensitivities were not used; 'csrecover mri' uses them, and does better"
        )
    if isinstance(result, RecoveryResult):
        lines |= _summary(measured, result, settings)
    for name, text in lines.items():
        common.say(f"{name:14}{text}")
    if isinstance(result, RecoveryPath):
        _print_path(result)
    common.say(f"Wrote {' and '.join(map(str, files))}")


def _fields(result: RecoveryResult) -> dict[str, Any]:
    fields = {name: getattr(result, name) for name in _FIELDS}
    if np.iscomplexobj(level := result.intercept):
        fields["intercept"] = {"real": np.real(level), "imag": np.imag(level)}
    return fields


def _path_fields(path: RecoveryPath) -> dict[str, Any]:
    failed = [one.status for one in path.results if not one.converged]
    return {
        "status": failed[-1] if failed else path[0].status,
        "converged": path.converged,
        "results": [_fields(one) for one in path.results],
    }


def _problem(measured: Measured, basis: str | None) -> str:
    text = f"{len(measured.y)} measurements of {format_shape(measured.shape)} values"
    if measured.vectors > 1:
        text += f", in each of {measured.vectors} {'coils' if measured.coils else 'vectors'}"
    return text + (f", sparse in {basis}" if basis else "")


def _summary(measured: Measured, result: RecoveryResult, settings: Any) -> dict[str, str]:
    share = result.residual_norm / (np.linalg.norm(measured.y) or 1)
    rule = f", {_RULES[result.tau_rule]}" if result.tau_rule in _RULES else ""
    lines = {"prior": result.prior}
    if not np.isnan(result.gap):
        limit = "" if np.isnan(result.tau_max).all() else f" (tau_max {span(result.tau_max)})"
        lines |= {"tau": f"{span(result.tau)}{rule}{limit}", "gap": f"{result.gap:.2e}"}
    if not np.isnan(result.noise).all():
        lines["noise"] = span(result.noise) + ("" if "noise" in settings else ", estimated")
    if "intercept" in settings:
        lines["intercept"] = span(result.intercept)
    lines["residual"] = f"{result.residual_norm:.4g} ({100 * share:.3g} % of the measurements)"
    if not np.isnan(result.held_out_error).all():
        error = span(100 * result.held_out_error)
        lines["held-out"] = f"{error} % error on measurements that the fit had not seen"
    if result.nonzeros < result.coefficients.size or result.prior == "l1":
        lines["non-zeros"] = f"{result.nonzeros} of {result.coefficients.size}"
    method = f" of {result.method}" if result.prior == "l1" else ""
    effort = f"{result.iterations} iterations{method} in {result.seconds:.3g} s"
    lines["status"] = f"{result.status}, after {effort}"
    # Any other ending has been shown as a warning.
    if result.converged and ("prior" in settings or not result.message.startswith("Converged")):
        lines["note"] = result.message
    return lines


def _print_path(path: RecoveryPath) -> None:
    common.say(f"{'tau':>11}{'gap':>10}{'residual':>12}{'non-zeros':>11}  status")
    for one in path.results:
        figures = f"{one.tau:11.4g}{one.gap:10.1e}{one.residual_norm:12.4g}{one.nonzeros:11}"
        common.say(f"{figures}  {one.status}")
