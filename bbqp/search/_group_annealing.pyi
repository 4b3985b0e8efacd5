from bbqp._core import Point
from bbqp.search._walk import Walk

class GroupAnnealing(Walk):
    def __init__(self, point: Point, hot: float, cold: float, restarts: int) -> None: ...
