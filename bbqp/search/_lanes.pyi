from bbqp._core import Deadline
from bbqp.problem.model import Vector
from bbqp.search._spins import SpinGraph

REPLICAS: int

def anneal(
    graph: SpinGraph, sweeps: int, hot: float, cold: float, seed: int, deadline: Deadline
) -> Vector: ...
