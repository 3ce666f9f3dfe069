"""What ``csrecover recover`` prints and draws."""

from pathlib import Path
from typing import Any

import numpy as np

from csrecover.cli import common
from csrecover.files.entries import format_shape
from csrecover.files.measured import Measured
from csrecover.recovery import RecoveryPath, RecoveryResult

_FIELDS = (
    *("status", "converged", "message", "method", "tau", "tau_max", "tau_rule", "gap", "objective"),
    *("residual_norm", "nonzeros", "iterations", "products", "passes", "steps", "seconds"),
)
_RULES = {"held-out": "chosen from the data", "noise": "to meet the noise level"}


def report(
    measured: Measured,
    result: RecoveryResult | RecoveryPath,
    settings: dict[str, Any],
    files: list[Path],
    *,
    as_json: bool,
) -> None:
    """Print what was read, how the solve ended and what was written."""
    k, n = measured.A.shape
    if as_json:
        about = {"k": k, "n": n, "vectors": measured.vectors, "settings": settings, "files": files}
        fields = _path_fields(result) if isinstance(result, RecoveryPath) else _fields(result)
        common.print_json(fields | about)
        return
    lines = dict(measured.sources)
    lines["problem"] = _problem(measured, settings["basis"])
    if isinstance(result, RecoveryResult):
        lines |= _summary(measured, result)
    for name, text in lines.items():
        common.say(f"{name:14}{text}")
    if isinstance(result, RecoveryPath):
        _print_path(result)
    common.say(f"Wrote {' and '.join(map(str, files))}")


def _fields(result: RecoveryResult) -> dict[str, Any]:
    return {name: getattr(result, name) for name in _FIELDS}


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


def _span(values: Any) -> str:
    low, high = np.min(values), np.max(values)
    return f"{low:.4g}" if low == high else f"{low:.4g} to {high:.4g}"


def _summary(measured: Measured, result: RecoveryResult) -> dict[str, str]:
    share = result.residual_norm / (np.linalg.norm(measured.y) or 1)
    rule = f", {_RULES[result.tau_rule]}" if result.tau_rule in _RULES else ""
    lines = {
        "tau": f"{_span(result.tau)}{rule} (tau_max {_span(result.tau_max)})",
        "gap": f"{result.gap:.2e}",
        "residual": f"{result.residual_norm:.4g} ({100 * share:.3g} % of the measurements)",
        "non-zeros": f"{result.nonzeros} of {result.coefficients.size}",
        "status": f"{result.status}, after {result.iterations} iterations of {result.method} in "
        f"{result.seconds:.3g} s",
    }
    # Any other ending has been shown as a warning.
    if result.converged and not result.message.startswith("Converged"):
        lines["note"] = result.message
    return lines


def _print_path(path: RecoveryPath) -> None:
    common.say(f"{'tau':>11}{'gap':>10}{'residual':>12}{'non-zeros':>11}  status")
    for one in path.results:
        figures = f"{one.tau:11.4g}{one.gap:10.1e}{one.residual_norm:12.4g}{one.nonzeros:11}"
        common.say(f"{figures}  {one.status}")


def draw(target: str, measured: Measured, solved: RecoveryResult | RecoveryPath) -> Path:
    """Save the figure of a result that is still in the solver's layout."""
    from csrecover.plots.path import plot_path
    from csrecover.plots.recovered import most_panels, plot_recovered
    from csrecover.plots.style import save_figure

    if isinstance(solved, RecoveryPath):
        return save_figure(plot_path(solved), target)
    title = f"tau {_span(solved.tau)}, gap {solved.gap:.1e}, {solved.nonzeros} non-zeros"
    title += "" if solved.converged else f" (not converged: {solved.status})"
    like = measured.like
    colour = like is not None and like.kind == "picture" and measured.vectors == 3
    whole = colour or measured.coils or measured.y.ndim == 1

    def signals(x: np.ndarray) -> np.ndarray:
        x = measured.output(x)
        return x[None] if whole else x if measured.rows else np.moveaxis(x, -1, 0)

    panels, recovered = {}, signals(solved.x)
    first = "" if len(recovered) == 1 else f" 1 of {len(recovered)}"
    if like is not None:
        seen = measured.A.T @ np.ones_like(measured.y.real)
        panels[f"Samples{first}"] = signals(np.where(seen, measured.A.T @ measured.y, np.nan))[0]
    elif "kspace" in measured.sources:
        panels["Zero-filled"] = signals(measured.A.H @ measured.y)[0]
    elif len(measured.shape) == 1:
        panels[f"Measurements{first}"] = measured.y.reshape(len(measured.y), -1)[:, 0]
    for number, x in enumerate(recovered[: most_panels(len(measured.shape))], 1):
        panels[f"Recovered {number} of {len(recovered)}" if first else "Recovered"] = x
    return save_figure(plot_recovered(panels, title, colour=colour), target)
