from bbqp._core import Watch
from bbqp.problem.model import Vector
from bbqp.search._spins import Graph

REPLICAS: int

def anneal(
    graph: Graph, sweeps: int, hot: float, cold: float, seed: int, watch: Watch
) -> Vector: ...
