import numpy as np
from numpy.typing import NDArray

from bbqp.biclique.graph import KernelGraph

def transposed(lines: NDArray[np.uint64], n: int) -> NDArray[np.uint64]: ...
def heaviest_star(graph: KernelGraph, side: int, low: int, high: int) -> int | None: ...
