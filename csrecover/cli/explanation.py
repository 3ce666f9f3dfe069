"""What the table of ``csrecover run`` means, in a few lines for someone who is new to it."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from csrecover.experiments.comparison import Comparison
    from csrecover.experiments.tables import Row

_RECOVERED = 0.2  # a RelErr beyond what the usual penalty's shrinkage explains
_PROVEN = 1e-4


def what_was_simulated(comparison: Comparison, settings: Mapping[str, Any]) -> str:
    n, k = settings["n"], settings["k"]
    if comparison.problem.blurred is not None:
        return "The signal was blurred and given noise. Each row restores it from that alone."
    signal = f"Your signal of {n} values" + " a channel" * (comparison.problem.y.ndim > 1)
    if "spikes" in settings:
        height = "of ±1" if settings["heights"] == "sign" else "of random height"
        signal = f"A signal of {n} values, all zero but {settings['spikes']} spikes {height},"
    noisy = ", with noise" * bool(settings["noise"])
    return (
        f"{signal} was measured as {k} random mixtures of them{noisy}. "
        "Each row recovers it from those alone."
    )


def what_it_means(comparison: Comparison, settings: Mapping[str, Any]) -> list[str]:
    """A paragraph on the errors, and one on the evidence."""
    rows = list(comparison.table)
    best = min(rows, key=lambda row: row["mse"])
    first = next((row for row in rows if row["method"] == "auto"), best)
    errors = (
        "MSE is the mean squared error from the true signal, and RelErr the error's size beside "
        f"the signal's: {first['method']} is off by {_percent(first['rel_err'])}"
    )
    if "spikes" in settings:
        errors += f", and found {first['found']} of the {settings['spikes']} spikes"
        errors += f" and {first['false']} false ones" * bool(first["false"])
    errors += "."
    if (refit := first["rel_err_debiased"]) is not None and refit < first["rel_err"] / 2:
        errors += (
            f" The l1 penalty shrinks the answer; a refit (debiased) leaves {_percent(refit)}."
        )
    if best["rel_err"] < first["rel_err"] / 1.1:
        errors += f" The closest is {best['method']}, at {_percent(best['rel_err'])}."
    return [errors, *filter(None, [_pictures(comparison), _evidence(rows, settings)])]


def _pictures(comparison: Comparison) -> str:
    from csrecover.experiments.solving.scores import picture_quality

    problem = comparison.problem
    if not problem.is_picture:
        return ""
    text = "Higher is better for PSNR, and for SSIM, which is 1 for a perfect picture."
    if problem.blurred is not None:
        before = picture_quality(problem.blurred, problem)
        text += f" The blurred picture has {before['psnr']:.2f} dB"
        text += "." if math.isnan(before["ssim"]) else f" and {before['ssim']:.3f}."
    return text


def _evidence(rows: list[Row], settings: Mapping[str, Any]) -> str:
    gaps = {row["method"]: row["gap"] for row in rows if not math.isnan(row["gap"])}
    parts = []
    if gaps:
        least = min(gaps, key=gaps.__getitem__)
        parts.append(
            "The gap needs no true signal. It proves how near the objective is to its minimum: "
            f"within {_percent(gaps[least])} for {least}."
        )
        if next(row for row in rows if row["method"] == least)["rel_err"] > _RECOVERED:
            parts.append("It does not prove that this minimum is near the signal.")
    named = [label for label, one in settings["methods"].items() if one["name"] != "auto"]
    early = [
        gaps[row["method"]]
        for row in rows
        if row["method"] in named and row["status"] == "converged" and row["gap"] > _PROVEN
    ]
    if early and settings.get("stop") != "gap":
        parts.append(
            f"The papers' stopping rule ends sooner, at up to {_percent(max(early))}; "
            "--stop gap runs on."
        )
    if "priors" in settings and len(gaps) < len(rows):
        parts.append("A prior with no gap shows its error on measurements held out of its fit.")
    return " ".join(parts)


def what_to_try(comparison: Comparison, settings: Mapping[str, Any]) -> list[tuple[str, str]]:
    """Commands or flags, each with what it would show."""
    problem, prior = comparison.problem, "sparse"
    if problem.blurred is not None:
        prior, tips = "tv", [("--method mscg --set inertia=0.1", "a paper's method, with inertia")]
    elif "spikes" not in settings:
        prior = "patches" if problem.is_picture else "sparse"
        rate = 0.5 if settings["k"] < 0.4 * settings["n"] else 0.25
        tips = [(f"--rate {rate}", "another share of measurements")]
    else:
        tips = _beyond_the_edge(comparison, settings)
        tips.append(("csrecover trials", "the means of many such runs, and phase diagrams"))
    if "priors" not in settings:
        tips.insert(
            0, (f"--prior {prior}", "a prior, which often comes closer than the l1 penalty")
        )
    return tips


def _beyond_the_edge(comparison: Comparison, settings: Mapping[str, Any]) -> list[tuple[str, str]]:
    """A setting on the other side of where recovery stops working."""
    from csrecover.experiments.transition import l1_transition

    n, k, spikes = (settings[name] for name in ("n", "k", "spikes"))
    limit = int(k * l1_transition(k / n))
    if not (spikes and 1 < limit < n - 1):
        return []
    if spikes > limit:
        return [(f"--spikes {limit // 2}", f"l1 recovers at most about {limit} spikes at this k")]
    if min(comparison.table.values("rel_err")) > _RECOVERED:
        return [("--noise 0 --tau-ratio 1e-4", "whether the noise or the penalty is at fault")]
    more = min(n, math.ceil(1.3 * limit))
    return [(f"--spikes {more}", f"l1 fails beyond about {limit} spikes")]


def _percent(share: float) -> str:
    if share < 1e-6:
        return f"{share:.0e}" if share else "0"
    return f"{100 * share:.0f}%" if share >= 0.1 else f"{100 * share:.2g}%"
