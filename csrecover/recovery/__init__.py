"""Sparse recovery: the l1 problem, its solvers, and the proof that comes with each answer."""

from csrecover.recovery.api import recover, recover_path
from csrecover.recovery.result import History, Progress, RecoveryPath, RecoveryResult
