"""Run a kernel's source in Python, with the arithmetic that Numba would give it.

Left alone, the two differ in the last bit or worse: NumPy sums in pairs, keeps small integers
small, adds two truths to one, and has its own ``pow`` and ``exp``. So the source is rewritten to
work on Python's numbers. Whatever is not known to agree raises, and the caller compiles instead.
"""

import ast
import builtins
import inspect
import math
import operator
from collections.abc import Callable, Iterator
from functools import cache
from types import CodeType, FunctionType
from typing import Any

import numpy as np


class Unsure(Exception):
    """Compiled code might give another answer."""


def _unsure(value: object) -> Any:
    raise Unsure(repr(value))


_NUMBERS: dict[type, Callable[[Any], Any]] = {
    **dict.fromkeys(np.sctypeDict.values(), _unsure),
    **{np.dtype(code).type: operator.index for code in "bhilqBH"},
    np.uint64: np.uint64,
    np.float64: float,
    np.bool_: bool,
}


def _plain(value: Any) -> Any:
    """A NumPy scalar as Python's, but for uint64, which wraps round as Numba's does."""
    convert = _NUMBERS.get(type(value))
    return value if convert is None else convert(value)


def _all_plain(value: Any) -> Any:
    if not isinstance(value, tuple):
        return _plain(value)
    return getattr(value, "_make", tuple)(map(_all_plain, value))


def _each(values: Any) -> Any:
    return map(_plain, values) if isinstance(values, np.ndarray) else values


def _fitted(value: Any) -> Any:
    if type(value) is int and not -(2**63) <= value < 2**63:
        _unsure(value)
    return value


def _power(base: Any, exponent: Any) -> Any:
    """By repeated squaring."""
    if type(exponent) is not int or not 0 <= exponent < 2**16:
        _unsure(exponent)
    result = base**0
    for bit in range(exponent.bit_length()):
        result = result * base if exponent >> bit & 1 else result
        base = base * base
    return _fitted(result)


def _sum(values: Any) -> Any:
    """From left to right."""
    total = _plain(values.dtype.type(0)) + 0
    for value in _each(values if values.ndim == 1 else _unsure(values.shape)):
        total += value
    return _fitted(total)


#: What stands in for a function of NumPy, or a method.
_REPLACED: dict[str, Callable[..., Any]] = {
    "sum": _sum,
    "sqrt": math.sqrt,
    "expm1": math.expm1,
    "uint64": lambda value: np.uint64(value % 2**64 if type(value) is int else value),
}
#: Those that agree as they are.
_AGREED = {
    *("empty", "empty_like", "zeros", "zeros_like", "ones", "full", "arange", "copy", "reshape"),
    *("int64", "floor", "ceil", "hypot", "isnan", "isfinite", "min", "max", "cumsum", "sort"),
    *("searchsorted", "append", "pop"),
}
_BUILTINS = {
    **{each.__name__: each for each in (abs, bool, float, len, max, min, range, type, np.float64)},
    **{each.__name__: each for each in (_plain, _each, _fitted, _power, builtins.__import__)},
    **{f"_numba_{name}": each for name, each in _REPLACED.items()},
    "int": lambda value: _fitted(int(value)),
    "enumerate": lambda values: enumerate(_each(values)),
    "zip": lambda *lists: zip(*map(_each, lists), strict=False),
    "_inverted": lambda value: not value if type(value) is bool else ~value,
}


def _name(name: str) -> ast.Name:
    return ast.Name(name, ast.Load())


def _call(name: str, *arguments: ast.expr) -> ast.Call:
    return ast.Call(_name(name), list(arguments), [])


def _choice(left: ast.expr, test: ast.cmpop, right: ast.expr, *answers: ast.expr) -> ast.IfExp:
    return ast.IfExp(ast.Compare(left, [test], [right]), answers[0], answers[1])


def _kept(value: ast.expr) -> tuple[ast.expr, ast.expr]:
    """An expression that also stores its value, and one that reads it again."""
    name = f"_{id(value)}"
    return ast.NamedExpr(ast.Name(name, ast.Store()), value), _name(name)


class _Rewriter(ast.NodeTransformer):
    def visit_Subscript(self, node: ast.Subscript) -> ast.expr:
        self.generic_visit(node)
        if not isinstance(node.ctx, ast.Load):
            return node
        # This is `_plain`, with no call for a float from a tuple or from an array.
        first, again = _kept(node)
        in_tuple = isinstance(node.slice, ast.Constant)
        kind, quick = ("float", again) if in_tuple else ("float64", _call("float", again))
        return _choice(_call("type", first), ast.Is(), _name(kind), quick, _call("_plain", again))

    def visit_BinOp(self, node: ast.BinOp) -> ast.expr:
        if not any(isinstance(each, ast.Name) for each in ast.walk(node)):
            return node  # Python works out constants before Numba sees them.
        self.generic_visit(node)
        match node.op:
            case ast.Pow():
                return _call("_power", node.left, node.right)
            case ast.Div():  # Python would divide two large integers without rounding them first.
                node.left = ast.BinOp(node.left, ast.Mult(), ast.Constant(1.0))
            case ast.Add() | ast.Sub() | ast.Mult() | ast.LShift():
                return _call("_fitted", node)
            case ast.MatMult():
                _unsure("@")
        return node

    def visit_AugAssign(self, node: ast.AugAssign) -> ast.stmt | list[ast.stmt]:
        self.generic_visit(node)
        if isinstance(node.op, ast.Pow | ast.MatMult):
            _unsure(node.op)
        if isinstance(node.op, ast.Div):
            node.value = ast.BinOp(node.value, ast.Mult(), ast.Constant(1.0))
        if isinstance(node.target, ast.Name):
            return [node, ast.Expr(_call("_fitted", _name(node.target.id)))]
        return node

    def visit_AnnAssign(self, node: ast.AnnAssign) -> ast.stmt:
        return ast.Assign([node.target], self.visit(node.value)) if node.value else ast.Pass()

    def visit_UnaryOp(self, node: ast.UnaryOp) -> ast.expr:
        self.generic_visit(node)
        return _call("_inverted", node.operand) if isinstance(node.op, ast.Invert) else node

    def visit_Call(self, node: ast.Call) -> ast.expr:
        self.generic_visit(node)
        match node:
            case ast.Call(ast.Name("min" | "max" as which), [one, other], []):  # For speed.
                (first, a), (second, b) = _kept(one), _kept(other)
                return _choice(first, ast.Gt() if which == "min" else ast.Lt(), second, b, a)
        if not isinstance(node.func, ast.Attribute):
            return node
        owner, name = node.func.value, node.func.attr
        if name in _REPLACED and not node.keywords:
            of_numpy = isinstance(owner, ast.Name) and owner.id == "np"
            return _call(f"_numba_{name}", *([] if of_numpy else [owner]), *node.args)
        return _call("_plain", node if name in _AGREED else _unsure(name))

    def visit_While(self, node: ast.While | ast.For) -> ast.stmt:
        self.generic_visit(node)
        node.body.insert(0, ast.Expr(_call("_step")))
        return node

    def visit_For(self, node: ast.For) -> ast.stmt:
        self.visit_While(node)
        node.iter = _call("_each", node.iter)
        return node


@cache
def _rewritten(function: FunctionType) -> CodeType:
    lines, first = inspect.getsourcelines(function)
    tree: Any = ast.parse("\n" * (first - 1) + "".join(lines))
    # From Python 3.14 annotations are code too, in which the rewritten forms are not allowed.
    tree.body[0].returns = None
    for argument in tree.body[0].args.args:
        argument.annotation = None
    tree.body[0].body.insert(0, ast.Expr(_call("_step")))
    tree = ast.fix_missing_locations(_Rewriter().visit(tree))
    module = compile(tree, function.__code__.co_filename, "exec")
    return next(each for each in module.co_consts if isinstance(each, CodeType))


def uncompiled(function: Any, steps: Iterator[object]) -> Callable[..., Any]:
    """The function, and all that it calls, in Python.

    Each call and each turn of a loop takes one of ``steps``, so StopIteration ends a long job.
    """
    shared, made = _BUILTINS | {"_step": steps.__next__}, dict[FunctionType, FunctionType]()

    def stand_in(thing: Any) -> Any:
        source = getattr(thing, "py_func", thing)
        if not isinstance(source, FunctionType):
            return _all_plain(thing)
        if source not in made:
            code, names = _rewritten(source), {"__builtins__": shared}
            made[source] = FunctionType(code, names, None, source.__defaults__)
            for name in source.__globals__.keys() & code.co_names:
                names[name] = stand_in(source.__globals__[name])
        return made[source]

    def run(*arguments: Any) -> Any:
        with np.errstate(all="ignore"):
            return entry(*_all_plain(arguments))

    entry = stand_in(function)
    return run
