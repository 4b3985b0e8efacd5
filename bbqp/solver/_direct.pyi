from typing import Any

from bbqp._core import Deadline
from bbqp.problem import Problem
from bbqp.problem._small import Small
from bbqp.problem.types import Vector
from bbqp.results import Result

def solve_small(
    p: Problem,
    small: Small,
    method: Any,
    time_limit: Any,
    max_rounds: Any,
    target: Any,
    rng: Any,
    start: Any = None,
    cutoff: Any = None,
) -> Result | None: ...
def solve_stack(
    deadline: Deadline,
    Q: Vector,
    c: Vector | None,
    d: Vector | None,
    start_x: Vector | None,
    start_y: Vector | None,
    target: Vector | None,
    cutoff: Vector | None,
    count: int,
    spins: bool,
    negate: bool,
    sizes: dict[str, Any] | None,
    prove: bool,
    rounds: float,
    seconds: float,
    each: float,
    seed: int,
    first: int,
) -> tuple[Vector, ...]: ...
