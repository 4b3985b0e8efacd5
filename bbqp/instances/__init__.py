"""Problems to try: the paper's random families, and the instances from its proofs."""

from bbqp.instances.constructions import (
    Trap,
    alternating_trap,
    neighbourhood_trap,
    pad,
    partition,
    tight_dominance,
)
from bbqp.instances.families import FAMILIES, generate

__all__ = [
    "FAMILIES", "Trap", "alternating_trap", "generate", "neighbourhood_trap", "pad", "partition",
    "tight_dominance",
]  # fmt: skip
