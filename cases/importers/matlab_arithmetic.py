"""The arithmetic of MATLAB data files: numbers, variables, a few functions, and columns of tables.

An expression is parsed into a tree, and only the nodes listed here have a meaning. Nothing is run.
"""

import ast
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

NUMBER = re.compile(r"[+-]?((\d+\.?\d*|\.\d+)([eE][+-]?\d+)?|[Ii]nf)")
Cells = list[list[str]]
_MOST_LETTERS = 500
_ALL = "_all"  # stands for a lone colon; no MATLAB name starts so
_CONSTANTS = {"pi": np.pi, "Inf": np.inf, "inf": np.inf}
_FUNCTIONS: dict[str, Callable[[Any], Any]] = {
    **{name: getattr(np, name) for name in ("sqrt", "abs", "exp", "log", "sin", "cos", "tan")},
    **{f"a{name}": getattr(np, f"arc{name}") for name in ("sin", "cos", "tan")},
}
# Python's @ and // bind as * does, so they stand in for .* and ./
_SPELLING = {".*": "@", "./": "//", ".^": "**", "^": "**"}
_OPERATORS: dict[type, Callable[[Any, Any], Any]] = {
    **{ast.Add: np.add, ast.Sub: np.subtract, ast.Pow: np.power},
    **{ast.Mult: np.multiply, ast.MatMult: np.multiply, ast.Div: np.divide, ast.FloorDiv: np.divide},
}


class NotArithmetic(Exception):
    """An expression that cannot be evaluated. The message says why."""


def _tree(text: str) -> ast.expr:
    if len(text) > _MOST_LETTERS or re.search(
        r"[^A-Za-z0-9_ .,:+*/^()\[\]-]|\*\*|//|\b(_|\d\w*[_xXoObB])", text
    ):
        raise NotArithmetic("it is not simple arithmetic")
    if re.search(r"\^ *[+-]? *[\w.]+ *\.?\^", text):
        raise NotArithmetic("it raises a power to a power without brackets")
    text = re.sub(r"\.?[*/^]", lambda match: _SPELLING.get(match[0], match[0]), text)
    text = re.sub(r"\[([\w ,]*)\]", lambda match: f"[{','.join(match[1].replace(',', ' ').split())}]", text)
    try:
        return ast.parse(re.sub(r"(?<=[(,]) *: *(?=[,)])", _ALL, text).strip(), mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise NotArithmetic("it is not simple arithmetic") from None


def _name(node: ast.expr) -> str:
    """`mpc.bus` is `bus`, as version 1 of MATPOWER's format calls it."""
    return node.attr if isinstance(node, ast.Attribute) else node.id if isinstance(node, ast.Name) else ""


def _number(text: str) -> float:
    if not NUMBER.fullmatch(text):
        raise NotArithmetic(f"{text[:30]!r} is not a number")
    return float(text)


@dataclass(frozen=True)
class Workspace:
    """The variables, scalars and tables against which a file's expressions are evaluated."""

    variables: dict[str, float]
    fields: Mapping[str, tuple[int, str]]  # the file's scalars, each with its line
    tables: Callable[[str], Cells | None]

    def _places(self, node: ast.expr, count: int) -> list[int]:
        if _name(node) == _ALL:
            return list(range(count))
        places = np.ravel(self._value(node))
        if not np.isin(places, np.arange(1, count + 1)).all():
            raise NotArithmetic("it names a row or a column that the table lacks")
        return [int(place) - 1 for place in places]

    def _block(self, node: ast.expr) -> tuple[Cells, list[int]]:
        """The rows and the columns of `table(rows, columns)`."""
        if not (
            isinstance(node, ast.Call) and len(node.args) == 2 and (rows := self.tables(_name(node.func)))
        ):
            raise NotArithmetic("it uses a function or a table that is not known here")
        chosen = [rows[place] for place in self._places(node.args[0], len(rows))]
        return chosen, self._places(node.args[1], min(map(len, rows)))

    def _value(self, node: ast.expr) -> Any:
        match node:
            case ast.Constant(value) if type(value) in (int, float):
                return float(str(value))
            case ast.Name(name) if name in self.variables or name in _CONSTANTS:
                return (_CONSTANTS | self.variables)[name]
            case ast.Name() | ast.Attribute() if _name(node) in self.fields:
                return _number(self.fields[_name(node)][1])
            case ast.Name() | ast.Attribute():
                raise NotArithmetic(f"{_name(node)} has no value")
            case ast.List(items) if items:
                return np.array([[self._scalar(item) for item in items]])
            case ast.UnaryOp(ast.USub() | ast.UAdd() as sign, operand):
                return self._value(operand) * (-1 if isinstance(sign, ast.USub) else 1)
            case ast.BinOp(left, operator, right) if type(operator) in _OPERATORS:
                a, b = self._value(left), self._value(right)
                of_matrices = isinstance(operator, ast.Div) or (
                    isinstance(operator, ast.Mult) and np.size(a) > 1
                )
                if of_matrices and np.size(b) > 1:
                    raise NotArithmetic("it multiplies or divides by a matrix")
                return _OPERATORS[type(operator)](a, b)
            case ast.Call(ast.Name(name), [argument]) if name in _FUNCTIONS:
                return _FUNCTIONS[name](self._value(argument))
        rows, columns = self._block(node)
        return np.array([[_number(row[column]) for column in columns] for row in rows])

    def _checked(self, node: ast.expr) -> Any:
        try:
            with np.errstate(all="raise", under="ignore"):
                return self._value(node)
        except (FloatingPointError, ValueError, RecursionError):
            raise NotArithmetic("it has no real value, or its sizes do not agree") from None

    def _scalar(self, node: ast.expr) -> float:
        if np.size(value := self._checked(node)) != 1:
            raise NotArithmetic("it is not a single number")
        return float(np.ravel(value)[0])

    def number(self, text: str) -> float:
        """Evaluate an expression that must give a single number."""
        return self._scalar(_tree(text))

    def assign(self, target: str, text: str) -> None:
        """Write into `table(rows, columns)`."""
        (rows, columns), value = self._block(_tree(target)), self._checked(_tree(text))
        if np.size(value) != 1 and np.shape(value) != (len(rows), len(columns)):
            raise NotArithmetic("its two sides differ in size")
        for row, values in zip(rows, np.broadcast_to(value, (len(rows), len(columns))).tolist(), strict=True):
            for column, each in zip(columns, values, strict=True):
                row[column] = repr(each)
