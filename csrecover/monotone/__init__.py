"""Derivative-free projection methods for monotone equations on convex sets."""

from csrecover.monotone.directions.attcg import ATTCG
from csrecover.monotone.directions.cgd import CGD
from csrecover.monotone.directions.dlp import DLP
from csrecover.monotone.directions.mpcgm import MPCGM
from csrecover.monotone.directions.mscg import MSCG
from csrecover.monotone.directions.pcg import PCG
from csrecover.monotone.directions.sgpm import SGPM
from csrecover.monotone.directions.ttcg import TTCG
from csrecover.monotone.method import Method, Step
from csrecover.monotone.minimizer import MinimizeResult, minimize
from csrecover.monotone.registry import METHODS, PAPER_METHODS, MethodSpec, get_method
from csrecover.monotone.sets import Box, CappedSimplex, NonNegative, WholeSpace
from csrecover.monotone.solver import SolveResult, solve
