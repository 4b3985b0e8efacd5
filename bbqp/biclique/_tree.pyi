from bbqp._core import Watch
from bbqp.biclique.finds import Found
from bbqp.biclique.frontier import Node
from bbqp.biclique.graph import Graph

def prove(
    graph: Graph, watch: Watch, nodes: list[Node], threshold: int, keep: int, budget: int
) -> tuple[Found, list[Node], int]: ...
def estimate(
    graph: Graph,
    watch: Watch,
    nodes: list[Node],
    threshold: int,
    width: float,
    seed: int,
    budget: int,
) -> tuple[float | None, int]: ...
