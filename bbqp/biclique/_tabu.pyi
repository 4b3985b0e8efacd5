from bbqp._core import Watch
from bbqp.biclique.finds import Found
from bbqp.biclique.graph import Graph
from bbqp.problem.types import Vector

def climb(
    graph: Graph,
    watch: Watch,
    side: int,
    seed: int,
    patience: int,
    budget: int,
    seeds: Vector | None = None,
) -> tuple[Found, int]: ...
