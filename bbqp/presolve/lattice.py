"""The values that integer data can take."""

from __future__ import annotations

import math

import numpy as np

from bbqp._core import Deadline
from bbqp.problem.constraints import valid_for
from bbqp.problem.model import Model
from bbqp.problem.sizes import Range
from bbqp.problem.storage import blocks
from bbqp.relaxation import semidefinite_bound


def lattice_step(model: Model) -> int:
    """The largest g such that every value of an exact model is a multiple of g; 0 for floats.

    It is the gcd of the coefficients. No larger g holds, since each coefficient is a sum or a
    difference of values. That covers the parity of spin problems too: their Q is 4 times the
    couplings, and their c and d are twice a row or column sum.
    """
    if not model.exact:
        return 0
    step = 0
    for data in (model.matrix.data.ravel(), model.c, model.d):
        for part in blocks(data):
            block = data[part]
            step = math.gcd(step, *block[:16].tolist())
            if step == 1:
                return 1
            misfits = block[block // step * step != block] if step else block
            step = math.gcd(step, int(np.gcd.reduce(misfits, initial=0)))
    return step or 1


def round_down(bound: float, step: int) -> float:
    """Round a bound down to a multiple of `step`. A `step` of 0 leaves it as it is."""
    return math.floor(bound) // step * step if step and math.isfinite(bound) else bound


@valid_for(Range, otherwise=False)
def is_top_of_lattice(model: Model, deadline: Deadline, value: float) -> bool:
    """Does the semidefinite bound prove an attained `value`, by excluding the next multiple?

    It does for highly regular data, such as Hadamard matrices. Elsewhere the relaxation exceeds
    that multiple within its first few steps, so the test is nearly free.
    """
    step = lattice_step(model)
    return step > 0 and semidefinite_bound(model, deadline, value + step) < value + step
