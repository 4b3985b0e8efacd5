from bbqp._core import Point
from bbqp.model import Vector
from bbqp.search._walk import Walk

class Floating(Walk):
    hot: float
    cold: float
    gains: Vector
    def __init__(self, point: Point, side: int) -> None: ...
