"""The public names. Editors read this, and so does __init__.py, to load each when it is used."""

from types import ModuleType

from bbqp import instances
from bbqp._core import simd
from bbqp.applications import (
    CompleteBlock,
    CutNormResult,
    Factorization,
    LocalBoundResult,
    blocks,
    complete_block,
    cut_norm,
    factorize,
    local_bound,
    max_biclique,
    max_cut,
    max_submatrix,
)
from bbqp.applications.biclique import maximal_bicliques
from bbqp.applications.biclustering import Bicluster, Biclusters, biclusters
from bbqp.applications.densest import DensestSubgraph, densest_subgraph
from bbqp.applications.role_mining import BooleanRankResult, Roles, boolean_rank, mine_roles
from bbqp.instances import generate
from bbqp.io import read, read_matrix, write
from bbqp.paper.dominance import Dominance, dominance, median
from bbqp.paper.local_search import alternate, alternate_from_corners, flip_search, float_search
from bbqp.paper.rounding import best_corner, rxoy, ryox, starting_point
from bbqp.problem import Fixed, Problem
from bbqp.problem.graphs import NotBipartite
from bbqp.problem.state import State
from bbqp.relaxation import IntegerProgram, Relaxation, linearize, relax
from bbqp.results import Interrupted, Result, ResultList, Solution
from bbqp.runtime.workers import threads
from bbqp.solver import Batch, bound, iter_solutions, solve, solve_many
from bbqp.tables.remarks import DataWarning

__version__: str
__all__ = [
    "Batch", "Bicluster", "Biclusters", "BooleanRankResult", "CompleteBlock", "CutNormResult",
    "DataWarning", "DensestSubgraph", "Dominance", "Factorization", "Fixed", "IntegerProgram",
    "Interrupted", "LocalBoundResult", "NotBipartite", "Problem", "Relaxation", "Result",
    "ResultList", "Roles", "Solution", "State", "alternate", "alternate_from_corners",
    "best_corner", "biclusters", "blocks", "boolean_rank", "bound", "complete_block", "cut_norm",
    "densest_subgraph", "dominance", "factorize", "flip_search", "float_search", "generate",
    "get_include", "instances", "iter_solutions", "linearize", "local_bound", "max_biclique",
    "max_cut", "max_submatrix", "maximal_bicliques", "median", "mine_roles", "read", "read_matrix",
    "relax", "rxoy", "ryox", "simd", "solve", "solve_many", "starting_point", "threads", "write",
]  # fmt: skip

def get_include() -> str: ...
def __getattr__(name: str) -> ModuleType: ...  # the extras, `dimod`, `plot` and `sklearn`
