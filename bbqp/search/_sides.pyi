from bbqp._core import Point
from bbqp.problem.model import Vector
from bbqp.search._walk import Walk

class Annealing(Walk):
    def __init__(self, point: Point, hot: float, cold: float) -> None: ...

class TapAnnealing(Annealing):
    def __init__(
        self,
        point: Point,
        side: int,
        hot: float,
        cold: float,
        reaction: Vector,
        lean_first: float,
        lean_last: float,
    ) -> None: ...

class Bifurcation(Walk):
    def __init__(self, point: Point, pull_x: float, pull_y: float) -> None: ...
