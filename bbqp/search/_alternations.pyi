from bbqp.problem._small import Small
from bbqp.problem.types import Bits

def search_small(
    small: Small, seed: int, rounds: float, seconds: float, start: Bits | None = None
) -> tuple[Bits, Bits]: ...
