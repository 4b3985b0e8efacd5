from bbqp._core import Deadline
from bbqp.exact.group_plan import GroupPlan
from bbqp.exact.plan import Nodes
from bbqp.problem.model import Vector

class GroupTree:
    def __init__(self, plan: GroupPlan) -> None: ...
    def search(
        self, heads: Vector, choices: Vector, needs: Vector, budget: int, deadline: Deadline
    ) -> tuple[Nodes, Nodes, int]: ...
    def sample_below(
        self,
        heads: Vector,
        choices: Vector,
        needs: Vector,
        seed: int,
        deadline: Deadline,
        probes: int = 32,
    ) -> float: ...
