from bbqp._core import Deadline
from bbqp.biclique.finds import Found
from bbqp.biclique.graph import KernelGraph
from bbqp.problem.types import Vector

def climb(
    graph: KernelGraph,
    deadline: Deadline,
    side: int,
    seed: int,
    patience: int,
    budget: int,
    seeds: Vector | None = None,
) -> tuple[Found, int]: ...
