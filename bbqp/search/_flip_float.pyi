from bbqp._core import Point
from bbqp.problem.model import Vector
from bbqp.search._walk import Walk

class FlipFloat(Walk):
    hot: float
    cold: float
    gains: Vector
    def __init__(self, point: Point, side: int) -> None: ...
