from bbqp._core import Point
from bbqp.search._walk import Walk

class Tabu(Walk):
    def __init__(self, point: Point, shortest: float, longest: float) -> None: ...
