"""Formula text to a list of steps, through an allow-list of Python's syntax tree. Nothing is evaluated."""

import ast
import math
import warnings
from functools import lru_cache, reduce
from typing import Any

from fieldsolve.profile import operations as op
from fieldsolve.support import limits
from fieldsolve.support.errors import InputError, unknown

# (operation, operands...). Operands index earlier steps, except in a VALUE step, which holds a number or a name.
Step = tuple[Any, ...]

_BINARY = {ast.Add: op.ADD, ast.Sub: op.SUBTRACT, ast.Mult: op.MULTIPLY, ast.Div: op.DIVIDE}
_UNARY = {
    "exp": op.EXP, "log": op.LOG, "ln": op.LOG, "sqrt": op.SQRT, "abs": op.ABS, "Abs": op.ABS, "sin": op.SIN,
    "cos": op.COS, "sinh": op.SINH, "cosh": op.COSH, "tanh": op.TANH, "atan": op.ATAN, "erf": op.ERF, "erfc": op.ERFC,
}  # fmt: skip
_EXTREMES = {"min": op.MINIMUM, "Min": op.MINIMUM, "max": op.MAXIMUM, "Max": op.MAXIMUM}
# Functions that are written in terms of the others.
_DERIVED = {
    "tan": "sin(x)/cos(x)", "cot": "cos(x)/sin(x)", "sec": "1/cos(x)", "csc": "1/sin(x)", "sech": "1/cosh(x)",
    "csch": "1/sinh(x)", "coth": "1/tanh(x)", "log10": f"log(x)/{math.log(10)}", "log2": f"log(x)/{math.log(2)}",
    "asin": "2*atan(x/(1 + sqrt(1 - x**2)))", "acos": "2*atan(sqrt((1 - x)/(1 + x)))",
    "asinh": "sign(x)*log(abs(x) + sqrt(1 + x**2))", "acosh": "log(x + sqrt(x - 1)*sqrt(x + 1))",
    "atanh": "log((1 + x)/(1 - x))/2", "cbrt": "sign(x)*abs(x)**(1/3)",
}  # fmt: skip
_FUNCTIONS = [*_UNARY, *_EXTREMES, *_DERIVED, "sign", "Heaviside", "Piecewise"]


@lru_cache(maxsize=512)
def parse(text: str) -> tuple[Step, ...]:
    """The steps that compute `text`; the last one is the result."""
    if len(text) > limits.EXPRESSION_LENGTH:
        raise InputError(
            f"The formula has {len(text):,} characters; the limit is {limits.EXPRESSION_LENGTH:,}. Use a table."
        )
    source = " ".join(text.replace("^", "**").replace("−", "-").split())
    if not source:
        raise InputError("The formula is empty. Write one in x, such as '4e5*exp(-x**2)'.")
    try:
        if "#" in source:  # Python would drop the rest as a comment
            raise SyntaxError("it holds a '#'")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            tree = ast.parse(source, mode="eval").body
        builder = _Builder()
        builder.visit(tree, 0)
    except (RecursionError, MemoryError):
        raise _too_deep() from None
    except InputError:
        raise
    except (SyntaxError, ValueError) as error:
        reason = getattr(error, "msg", error)
        raise InputError(
            f"Cannot read the formula {source[:80]!r}: {reason}. Write products with '*', as in '2*x'."
        ) from None
    return tuple(builder.steps)


def _too_deep() -> InputError:
    return InputError(f"The formula nests more than {limits.EXPRESSION_DEPTH} operations. Simplify it or use a table.")


class _Builder:
    def __init__(self) -> None:
        self.steps: list[Step] = []

    def add(self, *step: Any) -> int:
        self.steps.append(step)
        return len(self.steps) - 1

    def constant(self, value: float) -> int:
        return self.add(op.VALUE, float(value))

    def visit(self, node: ast.expr, depth: int) -> int:
        if depth > limits.EXPRESSION_DEPTH:
            raise _too_deep()
        depth += 1
        match node:
            case ast.Constant(value=int() | float() as value):
                if abs(value) > 1e308:
                    raise InputError("A number in the formula is larger than 1e308. Check its exponent.")
                return self.constant(value)
            case ast.Name(id=name):
                return self.constant(math.pi) if name == "pi" else self.add(op.VALUE, name)
            case ast.UnaryOp(op=ast.UAdd()):
                return self.visit(node.operand, depth)
            case ast.UnaryOp(op=ast.USub()):
                return self.add(op.NEGATE, self.visit(node.operand, depth))
            case ast.UnaryOp():
                return self.choose(self.visit(node.operand, depth), self.constant(0), self.constant(1))
            case ast.BinOp(op=ast.Pow()):
                return self.power(self.visit(node.left, depth), self.visit(node.right, depth))
            case ast.BinOp() if type(node.op) in _BINARY:
                return self.add(_BINARY[type(node.op)], self.visit(node.left, depth), self.visit(node.right, depth))
            case ast.BinOp(op=ast.BitAnd() | ast.BitOr()):
                if not all(isinstance(side, ast.Compare | ast.BinOp | ast.UnaryOp) for side in (node.left, node.right)):
                    raise InputError("'&' and '|' join comparisons in brackets, as in '(x > 1) & (x < 2)'.")
                join = self.both if isinstance(node.op, ast.BitAnd) else self.either
                return join(self.visit(node.left, depth), self.visit(node.right, depth))
            case ast.BoolOp():
                join = self.both if isinstance(node.op, ast.And) else self.either
                return reduce(join, [self.visit(value, depth) for value in node.values])
            case ast.Compare():
                sides = [self.visit(side, depth) for side in (node.left, *node.comparators)]
                return reduce(self.both, list(map(self.compare, node.ops, sides, sides[1:])))
            case ast.IfExp():
                return self.choose(*(self.visit(part, depth) for part in (node.test, node.body, node.orelse)))
            case ast.Call(func=ast.Name(id="Piecewise"), keywords=[]):
                return self.piecewise(node.args, depth)
            case ast.Call(func=ast.Name(id=name), keywords=[]):
                if name not in _FUNCTIONS:
                    raise unknown("function", name, _FUNCTIONS)
                return self.call(name, [self.visit(argument, depth) for argument in node.args])
        raise InputError(
            f"{ast.unparse(node)[:60]!r} is not allowed in a formula. Use numbers, names, + - * / **, comparisons, "
            f"'a if c else b' and these functions, with no prefix: {', '.join(_FUNCTIONS)}."
        )

    def choose(self, *condition_yes_no: int) -> int:
        return self.add(op.SELECT, *condition_yes_no)

    def both(self, first: int, second: int) -> int:
        return self.choose(first, second, self.constant(0))

    def either(self, first: int, second: int) -> int:
        return self.choose(first, self.constant(1), second)

    def compare(self, relation: ast.cmpop, left: int, right: int) -> int:
        if isinstance(relation, ast.Gt | ast.GtE):
            left, right = right, left
        elif not isinstance(relation, ast.Lt | ast.LtE):
            raise InputError("A formula compares with <, <=, > and >= only.")
        return self.add(op.LESS if isinstance(relation, ast.Lt | ast.Gt) else op.LESS_EQUAL, left, right)

    def power(self, base: int, exponent: int) -> int:
        step = self.steps[exponent]
        if step == (op.VALUE, 2.0):
            return self.add(op.SQUARE, base)
        step = self.steps[step[1]] if step[0] == op.NEGATE else step
        if step[0] == op.VALUE and isinstance(step[1], float) and step[1] > limits.EXPONENT:
            raise InputError(f"The exponent {step[1]:g} is beyond the limit of {limits.EXPONENT}. Check the formula.")
        return self.add(op.POWER, base, exponent)

    def piecewise(self, cases: list[ast.expr], depth: int) -> int:
        result = self.constant(math.nan)  # where no case holds
        for case in reversed(cases):
            if not (isinstance(case, ast.Tuple) and len(case.elts) == 2):
                raise InputError("Piecewise takes (value, condition) pairs, as in Piecewise((1, x < 2), (0, True)).")
            value, condition = (self.visit(part, depth) for part in case.elts)
            result = self.choose(condition, value, result)
        return result

    def call(self, name: str, arguments: list[int]) -> int:
        if name in _EXTREMES and len(arguments) > 1:
            return reduce(lambda a, b: self.add(_EXTREMES[name], a, b), arguments)
        if name in _EXTREMES or not 1 <= len(arguments) <= 1 + (name == "Heaviside"):
            wanted = "two or more arguments" if name in _EXTREMES else "one argument"
            raise InputError(f"{name}() takes {wanted}, not {len(arguments)}.")
        argument = arguments[0]
        if name in _UNARY:
            return self.add(_UNARY[name], argument)
        if name in _DERIVED:
            own: list[int] = []
            for operation, *operands in parse(_DERIVED[name]):
                step = (operation, *(operands if operation == op.VALUE else (own[operand] for operand in operands)))
                own.append(argument if step == (op.VALUE, "x") else self.add(*step))
            return own[-1]
        zero = self.constant(0)
        above, below = self.add(op.LESS, zero, argument), self.add(op.LESS, argument, zero)
        if name == "sign":
            return self.add(op.SUBTRACT, above, below)
        at_zero = arguments[1] if arguments[1:] else self.constant(0.5)
        return self.choose(above, self.constant(1), self.choose(below, zero, at_zero))
