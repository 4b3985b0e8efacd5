from typing import Any

from bbqp.problem.types import Bits, Vector

DOMINANT: int
SMALLEST_MASS: float

class Small:
    shape: tuple[int, int]
    whole: bool
    constant: float
    def arrays(self) -> tuple[Vector, Vector, Vector, tuple[Vector, Vector] | None]: ...
    def value(self, x: Bits, y: Bits) -> float: ...

def read(Q: Any, c: Any, d: Any, spins: bool = ..., negate: bool = ...) -> Small | None: ...
def has_small_shape(m: int, n: int, spins: bool = False) -> bool: ...
