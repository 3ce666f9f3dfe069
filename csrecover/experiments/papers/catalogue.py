"""What each paper ran, and what is known about where we differ from it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Variant:
    """One way to rerun a column of a paper's equation tables.

    ``column`` is the paper's method and ``spec`` is ours. The paper's iteration count is ``offset``
    more than the updates made. ``reasons`` explains misses by table, and ``reason`` the others.
    """

    label: str
    column: str
    spec: str
    reason: str = "No reason is known."
    reasons: Mapping[int, str] = field(default_factory=dict)
    offset: int = 0


@dataclass(frozen=True, kw_only=True)
class Sensing:
    """A paper's recovery experiment. ``methods`` maps its columns to our methods.

    ``source`` says where the paper gives the results, and ``figures`` where it plots the signals
    and the convergence. Without ``full``, at most ``quick_trials`` trials are run.
    ``inferred`` holds the settings that the paper's figures fit, where those are not the printed
    ones, and ``inference`` says why and what still differs.
    """

    methods: Mapping[str, str]
    remark: str
    source: str
    figures: Mapping[str, str]
    trials: int
    quick_trials: int = 3
    n: int = 4096
    k: int = 1024
    spikes: int = 128
    noise: float = 0.01
    matrix: str = "gaussian"
    redraw: bool = False
    inferred: Mapping[str, Any] = field(default_factory=dict)
    inference: str = ""


@dataclass(frozen=True, kw_only=True)
class Paper:
    """A paper's experiments. Without ``full``, equations stop at ``quick_n`` unknowns."""

    key: str
    authors: str
    title: str
    tol: float
    quick_n: int
    variants: tuple[Variant, ...]
    remarks: tuple[str, ...]
    sensing: Sensing
    max_evaluations: int | None = None


_RAND = (
    "The paper calls its matrix Gaussian but names MATLAB's uniform rand; the matrix here is "
    "Gaussian."
)
_ORTHONORMAL = {"matrix": "orthonormal", "noise": 0.001}
_INFERENCE = (
    "The MATLAB code that this field passes around makes the rows orthonormal. With such rows and "
    "the printed noise, the exact minimiser's MSE is about 1e-4, well above the paper's best. With "
    "noise 0.001 it is about 1.5e-5, and the iterations come near the paper's too."
)
_TRIGEXP = (
    "trigexp overflows at some trial points, which our line search refuses. A program that accepts "
    "them, and then projects NaN to 0 as MATLAB's max does, gives the paper's mscg rows; it does "
    "not give all of its pcg rows."
)
_CAP = (
    "The paper's program seems to take the twelfth trial of a line search whatever its test says: "
    "see the rows of pcg with 12 trials."
)
_ATTCG = (
    "attcg stands in for A1 and A2, whose own paper was not consulted. It matches where every "
    "direction is -F."
)
_SUN = (
    "Neither the printed settings nor any on a grid around them give the published counts. "
    "The method converges all the same."
)

_ABUBAKAR_2018 = Paper(
    key="abubakar2018",
    authors="Abubakar, Kumam and Awwal (2018)",
    title="A descent Dai-Liao projection method for convex constrained nonlinear monotone "
    "equations with applications",
    tol=1e-5,
    quick_n=10_000,
    max_evaluations=2000,
    variants=(
        Variant(
            "dlp, inferred settings",
            "dlp",
            "dlp(rho=0.8, sigma=1e-4, max_trials=12, stop_at_trial=always)",
            reasons=dict.fromkeys((5, 6), "No settings are known that give these rows."),
        ),
        Variant(
            "dlp, printed settings",
            "dlp",
            "dlp",
            "The printed settings do not give these rows; the inferred ones give Tables 1-4.",
        ),
        Variant(
            "pcg",
            "pcg",
            "pcg",
            "The printed settings give the 2019 paper's pcg rows, but not this paper's, and no "
            "others were found that do.",
        ),
    ),
    remarks=(
        "The inferred settings were found by comparing runs with the tables. They can stop at a "
        "trial point outside the set. The defaults of dlp are the printed settings.",
        "The paper swaps the problems of Tables 3 and 4; they have their right names here.",
    ),
    sensing=Sensing(
        methods={"dlp": "dlp", "pcg": "pcg(r=0.5)"},
        source="Table 7",
        figures={"signals": "Figure 1", "convergence": "Figures 2-5"},
        trials=10,
        inferred=_ORTHONORMAL,
        inference=f"{_INFERENCE} What still differs: the paper has the same MSE and iterations for "
        "dlp and pcg in every trial, which two different directions do not give here.",
        remark=f"{_RAND} Its rho = 10 cannot be a backtracking factor, so each method keeps its "
        "usual rho for recovery.",
    ),
)

_ABUBAKAR_2019 = Paper(
    key="abubakar2019",
    authors="Abubakar, Kumam and Awwal (2019)",
    title="A modified self-adaptive conjugate gradient method for solving convex constrained "
    "monotone nonlinear equations with applications to signal recovery problems",
    tol=1e-6,
    quick_n=10_000,
    max_evaluations=2000,
    variants=(
        Variant("mscg", "mscg", "mscg", reasons={8: _TRIGEXP}, offset=1),
        Variant("pcg", "pcg", "pcg", reasons={1: _CAP, 5: _CAP, 8: _TRIGEXP}),
        Variant("pcg, 12 trials", "pcg", "pcg(max_trials=12)", reasons={8: _TRIGEXP}),
    ),
    remarks=(
        "For mscg the paper counts one iteration more than the updates made, unless it makes none. "
        "Our counts below follow it.",
        "The paper misprints the signs of trigexp's last component: as printed, all ones is not a "
        "root, although its table says so. The signs are put right here.",
    ),
    sensing=Sensing(
        methods={"mscg": "mscg", "pcg": "pcg"},
        source="Table 10",
        figures={"signals": "Figure 1", "convergence": "Figures 2-5"},
        trials=25,
        inferred=_ORTHONORMAL,
        inference=f"{_INFERENCE} What still differs: the paper's mscg stops at an MSE about 100 "
        "times that of its pcg. Ours comes as near the minimiser as pcg does, in fewer iterations.",
        remark=_RAND,
    ),
)

_GAO = Paper(
    key="gao",
    authors="Gao, Zheng, Wang, Li and Li",
    title="Signal recovery with constrained monotone nonlinear equations through an effective "
    "three-term conjugate gradient method",
    tol=1e-5,
    quick_n=30_000,
    variants=(
        Variant("ttcg", "ttcg", "ttcg"),
        Variant("attcg for A1", "a1", "attcg", _ATTCG),
        Variant("attcg for A2", "a2", "attcg", _ATTCG),
    ),
    remarks=(
        "The paper's NF is not a count of all evaluations, and is left out.",
        "Table 2 has only the rows that could be transcribed legibly. Table 5 has random "
        "starts, so its rows are shown but not counted.",
    ),
    sensing=Sensing(
        methods={"ttcg": "ttcg", "a1": "attcg", "a2": "attcg"},
        source="Table 6",
        figures={"signals": "Figure 3", "convergence": "Figures 4 and 5"},
        trials=12,
        spikes=256,
        redraw=True,
        inferred=_ORTHONORMAL,
        inference="The paper's 120 to 180 iterations are far fewer than a Gaussian matrix needs, "
        "which points to orthonormal rows. With such rows and the printed noise, the exact "
        "minimiser's MSE is about 2e-3, above the 7e-4 of A1 and A2; with noise 0.001 it is below. "
        "The evidence is weaker than for the Abubakar papers. What still differs: attcg needs "
        "several times the iterations of A1 and A2, whose formulas it only stands in for.",
        remark=f"{_RAND} 256 spikes are close to the most that 1024 measurements can recover, so "
        "errors are large. attcg stands in for both A1 and A2. The paper's caption speaks of "
        "ten experiments, and its table has twelve.",
    ),
)

_SUN_2020 = Paper(
    key="sun2020",
    authors="Sun, Liu and Wang (2020)",
    title="Two improved conjugate gradient methods with application in compressive sensing and "
    "motion control",
    tol=1e-6,
    quick_n=100_000,
    variants=tuple(Variant(name, name, name, _SUN) for name in ("mpcgm", "sgpm", "cgd")),
    remarks=("The paper calls cgd CGM.",),
    sensing=Sensing(
        methods={"mpcgm": "mpcgm", "sgpm": "sgpm(r=10, rho=0.3)", "cgd": "cgd"},
        source="Figure 2",
        figures={"signals": "Figure 2"},
        trials=1,
        n=2048,
        k=512,
        spikes=64,
        noise=0.001,
        matrix="orthonormal",
        remark="The paper gives one instance. Its stopping rule, an objective of at most 0.01, is "
        "below this problem's minimum and cannot be met, so the other papers' rule is used.",
        inference="The paper states its matrix and noise, so nothing is inferred. What still "
        "differs: its RelErr of about 4 % is twice the exact minimiser's, so its runs seem to stop "
        "early, by a rule that is not known. Our mpcgm and cgd come nearer in fewer iterations. "
        "Our sgpm needs more, because the printed r = 10 makes its steps a tenth as long.",
    ),
)

PAPERS = {paper.key: paper for paper in (_ABUBAKAR_2018, _ABUBAKAR_2019, _GAO, _SUN_2020)}
