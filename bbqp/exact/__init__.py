"""The exact solver: branch and bound over the smaller side of each component."""

from bbqp.exact.checkpoint import Checkpoint
from bbqp.exact.parts import Aim, Parts
from bbqp.exact.proof import prove_optimum, prove_runners_up
from bbqp.exact.tiny import is_tiny, prove_tiny

__all__ = [
    "Aim",
    "Checkpoint",
    "Parts",
    "is_tiny",
    "prove_optimum",
    "prove_runners_up",
    "prove_tiny",
]
