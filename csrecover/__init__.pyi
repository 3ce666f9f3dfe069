from .errors import (
    AssumptionWarning,
    ConvergenceWarning,
    CsrecoverError,
    FitWarning,
    InputError,
    InputTypeError,
    Interrupted,
    TooLargeError,
)
from .experiments.arm import track_arm
from .experiments.comparison import Comparison, compare_methods
from .experiments.denoising import DenoisingTrials
from .experiments.equations import EquationResults
from .experiments.metrics import mse, psnr, rel_err, spike_counts, ssim
from .experiments.outcomes import Trials
from .experiments.problems import Problem, make_problem
from .experiments.sensing import blur, sense
from .experiments.tables import Table
from .experiments.transition import l1_transition
from .files import (
    Signal,
    list_arrays,
    load_result,
    read_array,
    read_scan,
    read_signal,
    save_result,
    write_array,
    write_signal,
)
from .l1.continuation import Continuation, Stage
from .monotone import (
    ATTCG,
    CGD,
    DLP,
    MPCGM,
    MSCG,
    PCG,
    SGPM,
    TTCG,
    Box,
    CappedSimplex,
    Method,
    MinimizeResult,
    NonNegative,
    SolveResult,
    Step,
    WholeSpace,
    get_method,
    minimize,
    solve,
)
from .mri.api import recover_mri
from .mri.result import MRIResult
from .mri.scan import Scan
from .operators import (
    BlockCamera,
    Convolution,
    DCTBasis,
    FourierBasis,
    Mask,
    PartialDCT,
    PartialFourier,
    PartialHadamard,
    WaveletBasis,
    check_adjoint,
)
from .priors.base import Estimate, Prior
from .priors.lasso import L1
from .priors.loop import Denoiser
from .priors.non_local import NonLocal
from .priors.patches import Patches
from .priors.sparse import Sparse
from .priors.tv import TotalVariation
from .recovery import History, Progress, RecoveryPath, RecoveryResult, recover, recover_path
from .recovery.denoising import DenoiseResult, denoise
from .recovery.estimator import Lasso
from .recovery.estimator_cv import LassoCV
from .recovery.sparse_estimator import SparseRegressor
from .reports.comparisons import save_comparison
from .reports.denoise_job import denoise_file
from .reports.denoising_trials import run_denoising
from .reports.equations import run_equations
from .reports.paper_report import reproduce
from .reports.recover_job import recover_file
from .reports.trials import run_trials
from .status import Status

__version__: str
__all__ = [
    "ATTCG",
    "CGD",
    "DLP",
    "L1",
    "MPCGM",
    "MSCG",
    "PCG",
    "SGPM",
    "TTCG",
    "AssumptionWarning",
    "BlockCamera",
    "Box",
    "CappedSimplex",
    "Comparison",
    "Continuation",
    "ConvergenceWarning",
    "Convolution",
    "CsrecoverError",
    "DCTBasis",
    "DenoiseResult",
    "Denoiser",
    "DenoisingTrials",
    "EquationResults",
    "Estimate",
    "FitWarning",
    "FourierBasis",
    "History",
    "InputError",
    "InputTypeError",
    "Interrupted",
    "Lasso",
    "LassoCV",
    "MRIResult",
    "Mask",
    "Method",
    "MinimizeResult",
    "NonLocal",
    "NonNegative",
    "PartialDCT",
    "PartialFourier",
    "PartialHadamard",
    "Patches",
    "Prior",
    "Problem",
    "Progress",
    "RecoveryPath",
    "RecoveryResult",
    "Scan",
    "Signal",
    "SolveResult",
    "Sparse",
    "SparseRegressor",
    "Stage",
    "Status",
    "Step",
    "Table",
    "TooLargeError",
    "TotalVariation",
    "Trials",
    "WaveletBasis",
    "WholeSpace",
    "blur",
    "check_adjoint",
    "compare_methods",
    "denoise",
    "denoise_file",
    "get_method",
    "l1_transition",
    "list_arrays",
    "load_result",
    "make_problem",
    "minimize",
    "mse",
    "psnr",
    "read_array",
    "read_scan",
    "read_signal",
    "recover",
    "recover_file",
    "recover_mri",
    "recover_path",
    "rel_err",
    "reproduce",
    "run_denoising",
    "run_equations",
    "run_trials",
    "save_comparison",
    "save_result",
    "sense",
    "solve",
    "spike_counts",
    "ssim",
    "track_arm",
    "write_array",
    "write_signal",
]
