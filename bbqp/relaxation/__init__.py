"""Relaxations: the paper's LPs, and proven bounds on the optimum."""

from bbqp.relaxation.bounds import best_bound
from bbqp.relaxation.lp import Relaxation, lp_point, relax
from bbqp.relaxation.programs import IntegerProgram, linearize

__all__ = ["IntegerProgram", "Relaxation", "best_bound", "linearize", "lp_point", "relax"]
