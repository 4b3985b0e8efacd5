from typing import Any

from bbqp._core import Watch
from bbqp.exact.plan import Nodes, Plan
from bbqp.problem.model import Bits, Vector

class Tree:
    def __init__(self, plan: Plan, batch: int) -> None: ...
    def search(
        self, heads: Vector, choices: Bits, shares: Vector, budget: int, watch: Watch
    ) -> tuple[Nodes, Nodes, int]: ...
    def sample(
        self, rotations: int, shares: Vector, seed: int, watch: Watch, pull: Vector | None = None
    ) -> float: ...
    def sample_below(
        self, heads: Any, choices: Any, shares: Any, seed: int, watch: Watch
    ) -> float: ...
