"""The problem's data: input checks, compact storage, side constraints and conversions."""

from bbqp.problem.problem import SENSES, Fixed, Problem, derive, from_cut, model_of, signed, to_user

__all__ = ["SENSES", "Fixed", "Problem", "derive", "from_cut", "model_of", "signed", "to_user"]
