"""Where release 0.1.0 had these names."""

from bbqp.presolve.elimination import Folding, fold_trees

__all__ = ["Folding", "fold_trees"]
