from bbqp._core import Deadline
from bbqp.biclique.finds import Found
from bbqp.biclique.frontier import Node
from bbqp.biclique.graph import KernelGraph

def prove(
    graph: KernelGraph,
    deadline: Deadline,
    nodes: list[Node],
    threshold: int,
    keep: int,
    budget: int,
) -> tuple[Found, list[Node], int]: ...
def estimate(
    graph: KernelGraph,
    deadline: Deadline,
    nodes: list[Node],
    threshold: int,
    width: float,
    seed: int,
    budget: int,
) -> tuple[float | None, int]: ...
