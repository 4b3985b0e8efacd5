from bbqp._core import Deadline
from bbqp.presolve.components import Components
from bbqp.problem.model import Bits, Model, Vector

def tabulate(model: Model) -> tuple[Bits, Bits, Vector]: ...
def solve_components(
    model: Model, groups: Components, wanted: Bits, deadline: Deadline
) -> tuple[Vector, Vector]: ...
