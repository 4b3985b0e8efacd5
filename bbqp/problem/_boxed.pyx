"""A test for Fractions that is nearly free on plain numbers."""

from numpy import ndarray


cpdef bint may_hold_fractions(cells) except -1:
    """False for None, ints, floats, numeric arrays, and any nest of lists and tuples of them."""
    if type(cells) is list or type(cells) is tuple:
        for cell in cells:
            if type(cell) is not float and type(cell) is not int and may_hold_fractions(cell):
                return True
        return False
    if type(cells) is ndarray:
        return cells.dtype.hasobject
    return not (cells is None or isinstance(cells, (int, float)))
