"""The small formulas by which a reproduction.yaml says what each published quantity is in our terms.

They hold numbers, names, arithmetic, a series in one year as `B[2010]`, and its mean over years as `B[1990:2005]`.
"""

import ast
import operator
from collections.abc import Callable

import numpy as np
from jaxtyping import PyTree

_OPERATORS: dict[type, Callable[[PyTree, PyTree], PyTree]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
}


def evaluate(formula: str, look_up: Callable[[str], PyTree], first_year: int) -> PyTree:
    """Series have a column for each year from `first_year`. `look_up` raises KeyError for a name that it lacks."""

    def value(node: ast.AST | None) -> PyTree:
        match node:
            case ast.Constant(value=int() | float() as number):
                return number
            case ast.Name() | ast.Attribute():
                return look_up(ast.unparse(node))
            case ast.BinOp(left, sign, right) if type(sign) in _OPERATORS:
                return _OPERATORS[type(sign)](value(left), value(right))
            case ast.Subscript(series, ast.Slice(first, last)):
                return np.mean(value(series)[:, value(first) - first_year : value(last) - first_year + 1], axis=1)
            case ast.Subscript(series, year):
                return value(series)[:, value(year) - first_year]
        raise ValueError(f"cannot evaluate {formula!r}")

    return value(ast.parse(formula, mode="eval").body)
