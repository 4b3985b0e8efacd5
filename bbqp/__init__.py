"""The bipartite boolean quadratic program: maximise x'Qy + cx + dy over binary x and y."""

import importlib
from pathlib import Path
from types import ModuleType

try:
    from bbqp._core import simd
except ModuleNotFoundError as error:
    if error.name != "bbqp._core":
        raise
    raise ImportError(
        f"bbqp's compiled core is not built in {Path(__file__).parent}. In a checkout, run "
        "`pip install -e .`; if bbqp is installed elsewhere, start Python in another folder."
    ) from None

from bbqp import _moved, instances
from bbqp.applications import (
    CutNormResult,
    Factorization,
    LocalBoundResult,
    cut_norm,
    factorize,
    local_bound,
    max_biclique,
    max_cut,
    max_submatrix,
)
from bbqp.instances import generate
from bbqp.io import read, read_matrix, write
from bbqp.paper.dominance import Dominance, dominance, median
from bbqp.paper.local_search import alternate, alternate_from_corners, flip_search, float_search
from bbqp.paper.rounding import best_corner, rxoy, ryox, starting_point
from bbqp.problem import Fixed, Problem
from bbqp.problem.graphs import NotBipartite
from bbqp.problem.state import State
from bbqp.relaxation import IntegerProgram, Relaxation, linearize, relax
from bbqp.results import Interrupted, Result, Solution
from bbqp.runtime.workers import threads
from bbqp.solver import bound, solve

__version__ = "0.1.0"
__all__ = [
    "CutNormResult", "Dominance", "Factorization", "Fixed", "IntegerProgram", "Interrupted",
    "LocalBoundResult", "NotBipartite", "Problem", "Relaxation", "Result", "Solution", "State",
    "alternate", "alternate_from_corners", "best_corner", "bound", "cut_norm", "dominance",
    "factorize", "flip_search", "float_search", "generate", "get_include", "instances",
    "linearize", "local_bound", "max_biclique", "max_cut", "max_submatrix", "median", "read",
    "read_matrix", "relax", "rxoy", "ryox", "simd", "solve", "starting_point", "threads", "write",
]  # fmt: skip

_moved.install()


def __getattr__(name: str) -> ModuleType:
    if name in ("dimod", "plot"):  # extras, imported when first used
        return importlib.import_module(f"bbqp.{name}")
    raise AttributeError(f"module 'bbqp' has no attribute {name!r}")


def get_include() -> str:
    """The folder for Cython's `include_path`, from which `cimport bbqp.capi` works."""
    return str(Path(__file__).parent.parent)
