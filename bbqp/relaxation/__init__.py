"""Upper bounds: the paper's two LPs, and semidefinite, spectral, counting and cycle ones."""

from bbqp.relaxation.counting import counting_bound
from bbqp.relaxation.lp import Relaxation, lp_point, relax
from bbqp.relaxation.programs import IntegerProgram, linearize
from bbqp.relaxation.semidefinite import semidefinite_bound
from bbqp.relaxation.spectral import spectral_bound

__all__ = [
    "IntegerProgram",
    "Relaxation",
    "counting_bound",
    "linearize",
    "lp_point",
    "relax",
    "semidefinite_bound",
    "spectral_bound",
]
