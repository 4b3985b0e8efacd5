"""The applications: each formulates a task as a Problem, and translates the result back."""

from bbqp.applications.bell import LocalBoundResult, local_bound
from bbqp.applications.biclique import max_biclique
from bbqp.applications.complete_block import CompleteBlock, complete_block
from bbqp.applications.cut import max_cut
from bbqp.applications.cut_norm import CutNormResult, cut_norm
from bbqp.applications.factorization import Factorization, factorize
from bbqp.applications.submatrix import blocks, max_submatrix

__all__ = [
    "CompleteBlock", "CutNormResult", "Factorization", "LocalBoundResult", "blocks",
    "complete_block", "cut_norm", "factorize", "local_bound", "max_biclique", "max_cut",
    "max_submatrix",
]  # fmt: skip
