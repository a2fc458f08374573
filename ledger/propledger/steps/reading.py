"""Reading a step's function as one expression, which is then both run and shown."""

import ast
import copy
import linecache
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from typing import Any

_ARITHMETIC = (
    *(ast.BinOp, ast.UnaryOp, ast.Compare, ast.BoolOp, ast.IfExp, ast.Call, ast.keyword),
    *(ast.Name, ast.Constant, ast.Attribute, ast.Tuple, ast.List),
    *(ast.operator, ast.unaryop, ast.cmpop, ast.boolop, ast.expr_context),
)


def expression_of(function: Callable[..., Any]) -> ast.expr | None:
    """None for a function with a loop, a look-up or the like, or whose source cannot be read."""
    code = function.__code__
    linecache.checkcache(code.co_filename)
    definition = _definitions("".join(linecache.getlines(code.co_filename))).get(code.co_firstlineno)
    if not definition or definition.name != code.co_name or hasattr(function, "__wrapped__"):
        return None
    returned = _returned(definition.body, {})
    return returned if returned and is_arithmetic(returned) else None


@lru_cache(16)
def _definitions(source: str) -> dict[int, ast.FunctionDef]:
    """A file's functions, by the line on which their code starts."""
    found, pending = {}, list(ast.parse(source).body)
    while pending:
        if isinstance(node := pending.pop(), ast.FunctionDef):
            found[min([node.lineno, *(each.lineno for each in node.decorator_list)])] = node
        pending += [*getattr(node, "body", ()), *getattr(node, "orelse", ())]
    return found


def is_arithmetic(expression: ast.expr) -> bool:
    return all(isinstance(node, _ARITHMETIC) for node in ast.walk(expression))


def _returned(statements: Sequence[ast.stmt], local: Mapping[str, ast.expr]) -> ast.expr | None:
    """Local names are written out, and `if` statements become conditions within the expression."""
    match statements:
        case [] | [ast.Return(None), *_]:
            return ast.Constant(None)
        case [ast.Return(ast.expr() as value), *_]:
            return _written_out(value, local)
        case [ast.Expr(ast.Constant()) | ast.Pass(), *rest]:
            return _returned(rest, local)
        case [
            ast.Assign([ast.Name(name)], value) | ast.AnnAssign(ast.Name(name), _, ast.expr() as value),
            *rest,
        ]:
            return _returned(rest, {**local, name: _written_out(value, local)})
        case [ast.AugAssign(ast.Name(name), operator, value), *rest]:
            return _returned(
                rest, {**local, name: _written_out(ast.BinOp(ast.Name(name), operator, value), local)}
            )
        case [ast.If(test, body, orelse), *rest]:
            then, otherwise = _returned([*body, *rest], local), _returned([*orelse, *rest], local)
            return then and otherwise and ast.IfExp(_written_out(test, local), then, otherwise)
    return None


def _written_out(expression: ast.expr, local: Mapping[str, ast.expr]) -> ast.expr:
    if not local:
        return expression
    return rewritten(expression, lambda node: local.get(node.id) if isinstance(node, ast.Name) else None)


def rewritten(expression: ast.expr, replacement: Callable[[ast.expr], ast.expr | None]) -> ast.expr:
    """A copy with each outermost node that has a `replacement` replaced."""

    def visit(node: Any) -> Any:
        if isinstance(node, list):
            return [visit(each) for each in node]
        if not isinstance(node, ast.AST):
            return node
        if isinstance(node, ast.expr) and (other := replacement(node)) is not None:
            return other
        new = copy.copy(node)
        for name, value in ast.iter_fields(node):
            setattr(new, name, visit(value))
        return new

    result: ast.expr = visit(expression)
    return result
