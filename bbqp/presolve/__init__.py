"""Reductions that keep the optimum: signs, counting, elimination, small components and flows."""

from bbqp.presolve.counting import fix_by_counting
from bbqp.presolve.lattice import is_top_of_lattice, lattice_step, round_down
from bbqp.presolve.pipeline import Presolved
from bbqp.presolve.signs import fix_by_sign

__all__ = [
    "Presolved",
    "fix_by_counting",
    "fix_by_sign",
    "is_top_of_lattice",
    "lattice_step",
    "round_down",
]
