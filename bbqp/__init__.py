"""The bipartite boolean quadratic program: maximise x'Qy + cx + dy over binary x and y."""

import importlib.util
from typing import Any

from bbqp import instances
from bbqp._core import simd
from bbqp.instances import generate
from bbqp.local_search import alternate, alternate_from_corners, flip_search, float_search
from bbqp.passes import threads
from bbqp.problem import Fixed, Problem
from bbqp.results import Interrupted, Result, Solution
from bbqp.rounding import best_corner, rxoy, ryox, starting_point
from bbqp.solver import solve
from bbqp.state import State

__version__ = "0.1.0"
__all__ = [
    "Fixed", "Interrupted", "Problem", "Result", "Solution", "State", "alternate",
    "alternate_from_corners", "best_corner", "flip_search", "float_search", "generate",
    "instances", "rxoy", "ryox", "simd", "solve", "starting_point", "threads",
]  # fmt: skip

_LATE = {
    "relaxation": ["relax", "linearize", "Relaxation"],"bounding":["bound"],
    "io": ["read", "write"],
    "applications": [
        "cut_norm", "max_submatrix", "max_biclique", "max_cut", "local_bound", "factorize",
    ],
}  # fmt: skip
if importlib.util.find_spec("bbqp.dominance"):
    _module = importlib.import_module("bbqp.dominance")
    globals().update({k: getattr(_module, k) for k in ("dominance", "median", "Dominance")})


def __getattr__(name: str) -> Any:
    for module, names in _LATE.items():
        if name in names:
            return getattr(importlib.import_module(f"bbqp.{module}"), name)
    raise AttributeError(name)
