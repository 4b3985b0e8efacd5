from collections.abc import Iterator

from bbqp._core import Deadline
from bbqp.biclique.graph import KernelGraph
from bbqp.problem.types import Vector

class MaximalBicliques(Iterator[tuple[Vector, Vector]]):
    def __init__(
        self, graph: KernelGraph, deadline: Deadline, names: Vector, swapped: bool
    ) -> None: ...
    def __next__(self) -> tuple[Vector, Vector]: ...
