from typing import Any

from bbqp._core import Deadline
from bbqp.exact.plan import Nodes, Plan
from bbqp.problem.model import Bits, Vector

class Tree:
    def __init__(self, plan: Plan, batch: int) -> None: ...
    def search(
        self, heads: Vector, choices: Bits, shares: Vector, budget: int, deadline: Deadline
    ) -> tuple[Nodes, Nodes, int]: ...
    def sample(
        self,
        rotations: int,
        shares: Vector,
        seed: int,
        deadline: Deadline,
        pull: Vector | None = None,
    ) -> float: ...
    def sample_below(
        self, heads: Any, choices: Any, shares: Any, seed: int, deadline: Deadline
    ) -> float: ...
