"""Problems to try: the paper's random families, and the instances from its proofs."""

from bbqp.instances import constructions
from bbqp.instances.constructions import *  # noqa: F403
from bbqp.instances.families import FAMILIES, generate

__all__ = ["FAMILIES", "generate"]
__all__ += constructions.__all__
