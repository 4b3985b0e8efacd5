from collections.abc import Sequence

from bbqp._core import Point
from bbqp.problem.groups import OneOfEach
from bbqp.search._walk import Walk

class GroupAnnealing(Walk):
    def __init__(
        self,
        point: Point,
        sides: Sequence[OneOfEach | None],
        hot: float,
        cold: float,
        restarts: int,
    ) -> None: ...
