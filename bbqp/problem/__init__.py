"""The data: checked input, stored narrow, and the forms that it is converted from."""

from bbqp.problem.problem import SENSES, Fixed, Problem, derive, from_cut, model_of, signed, to_user

__all__ = ["SENSES", "Fixed", "Problem", "derive", "from_cut", "model_of", "signed", "to_user"]
