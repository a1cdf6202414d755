"""Shrinks the firmware's source for a small heap, without changing what it does.

MicroPython keeps every name that it has compiled in RAM, and names that explain themselves add up
to a tenth of a Pico's heap. So the copy that goes to an interpreter has short names where they are
private or local, has private numbers written in place, and lacks what only a reader or a type
checker needs. Public names stay, so a traceback still says where it comes from.
"""

import ast
import builtins
import re
from collections.abc import Iterator
from itertools import count
from pathlib import Path
from string import ascii_letters

import quakenode

_NAME_FIELDS: dict[type, str] = {
    ast.Name: "id",
    ast.arg: "arg",
    ast.Attribute: "attr",
    ast.FunctionDef: "name",
    ast.ClassDef: "name",
}


def firmware_sources() -> dict[str, str]:
    """The text of each firmware file, by its path from `quakenode/` on."""
    root = Path(quakenode.__file__).parent
    return {
        path.relative_to(root.parent).as_posix(): path.read_text(encoding="utf-8")
        for path in sorted(root.rglob("*.py"))
    }


def compacted(sources: dict[str, str]) -> dict[str, str]:
    """`sources` must hold all the code that uses their private names or keyword arguments."""
    trees = {path: _Stripper().visit(ast.parse(text)) for path, text in sources.items()}
    shared = set(dir(builtins)).union(*map(_shared_names, trees.values()))
    keywords = {
        node.arg
        for tree in trees.values()
        for node in ast.walk(tree)
        if isinstance(node, ast.keyword)
    }
    for tree in trees.values():
        _inline_numbers(tree, shared)
        _rename(tree, {name for name in _names(tree) - shared if re.match("_[A-Za-z]", name)}, "_")
        fixed = _outer_names(tree) | set(dir(builtins)) | keywords | {"self"}
        for function in _outermost_functions(tree):
            _rename(function, _variables(function) - fixed, "")
    return {path: ast.unparse(ast.fix_missing_locations(tree)) for path, tree in trees.items()}


class _Stripper(ast.NodeTransformer):
    """Drops docstrings, annotations and whatever stands under TYPE_CHECKING."""

    def generic_visit(self, node: ast.AST) -> ast.AST:
        super().generic_visit(node)
        if getattr(node, "body", None) == [] and not isinstance(node, ast.Module):
            node.body = [ast.Pass()]  # type: ignore[attr-defined]
        for field in {"annotation", "returns"}.intersection(node._fields):
            setattr(node, field, None)
        return node

    def visit_Expr(self, node: ast.Expr) -> ast.AST | None:
        return None if isinstance(node.value, ast.Constant) else self.generic_visit(node)

    def visit_AnnAssign(self, node: ast.AnnAssign) -> ast.AST | None:
        return self.visit(ast.Assign([node.target], node.value)) if node.value else None

    def visit_Assign(self, node: ast.Assign) -> ast.AST | None:
        return None if _id(node.targets[0]) == "TYPE_CHECKING" else self.generic_visit(node)

    def visit_If(self, node: ast.If) -> ast.AST | list[ast.stmt]:
        self.generic_visit(node)
        return node.orelse if _id(node.test) == "TYPE_CHECKING" else node


def _id(node: ast.AST) -> str:
    return node.id if isinstance(node, ast.Name) else ""


def _names(tree: ast.AST) -> set[str]:
    return {getattr(n, _NAME_FIELDS[type(n)]) for n in ast.walk(tree) if type(n) in _NAME_FIELDS}


def _statement_names(tree: ast.AST) -> set[str]:
    """Those that import, except, global and nonlocal bind, which `_rename` does not reach."""
    names: set[str] = set()
    for node in ast.walk(tree):
        if isinstance(node, ast.alias):
            names |= {node.name.partition(".")[0], node.asname or node.name}
        elif isinstance(node, ast.Global | ast.Nonlocal):
            names.update(node.names)
        elif isinstance(node, ast.ExceptHandler) and node.name:
            names.add(node.name)
    return names


def _shared_names(tree: ast.Module) -> set[str]:
    """Names that another module may know too: imported, inherited, or looked up by their text."""
    imported = _statement_names(tree)
    names = set(imported)
    for node in ast.walk(tree):
        if isinstance(node, ast.Constant) and isinstance(node.value, str):
            names.add(node.value)
        elif isinstance(node, ast.Attribute) and _id(node.value) != "self":
            names.add(node.attr)
        elif isinstance(node, ast.ClassDef) and any(_names(base) & imported for base in node.bases):
            names |= {name for name in _names(node) if not name.isupper()}
    return names


def _variables(tree: ast.AST) -> set[str]:
    nodes = list(ast.walk(tree))
    stored = {n.id for n in nodes if isinstance(n, ast.Name) and isinstance(n.ctx, ast.Store)}
    return stored | {node.arg for node in nodes if isinstance(node, ast.arg)}


def _outer_names(tree: ast.Module) -> set[str]:
    """What a function may use without binding it as a variable."""
    defined = {n.name for n in ast.walk(tree) if isinstance(n, ast.FunctionDef | ast.ClassDef)}
    others = [s for s in tree.body if not isinstance(s, ast.FunctionDef | ast.ClassDef)]
    return defined.union(_statement_names(tree), *map(_variables, others))


def _outermost_functions(node: ast.AST) -> Iterator[ast.FunctionDef]:
    for child in ast.iter_child_nodes(node):
        if isinstance(child, ast.FunctionDef):
            yield child
        else:
            yield from _outermost_functions(child)


def _inline_numbers(tree: ast.Module, shared: set[str]) -> None:
    """Those with private names in capitals."""
    numbers: dict[str, ast.expr] = {}

    class Inliner(ast.NodeTransformer):
        def visit_Name(self, node: ast.Name) -> ast.expr:
            return numbers.get(node.id, node)

    kept = []
    for statement in tree.body:
        if isinstance(statement, ast.Assign):
            target, value = statement.targets[0], Inliner().visit(statement.value)
            pairs = {_id(target): value}
            if isinstance(target, ast.Tuple) and isinstance(value, ast.Tuple):
                pairs = dict(zip(map(_id, target.elts), value.elts, strict=True))
            private = all(re.fullmatch("_[A-Z0-9_]+", name) for name in pairs)
            if private and shared.isdisjoint(pairs) and all(map(_is_number, pairs.values())):
                numbers.update(pairs)
                continue
        kept.append(statement)
    tree.body = [Inliner().visit(statement) for statement in kept]


def _is_number(node: ast.expr) -> bool:
    """A literal, or the integer arithmetic that a board's compiler folds."""
    if isinstance(node, ast.Constant):
        return type(node.value) in (int, float)
    return re.fullmatch(r"[-+*<>|&() \d]+", ast.unparse(node)) is not None


def _rename(tree: ast.AST, names: set[str], prefix: str) -> None:
    """With a prefix, every use of the names; without one, only their use as variables."""
    taken = _names(tree) | _statement_names(tree)
    short = (f"{prefix}{letter}{lap or ''}" for lap in count() for letter in ascii_letters)
    new = dict(zip(sorted(names), (name for name in short if name not in taken), strict=False))
    for node in ast.walk(tree):
        field = _NAME_FIELDS.get(type(node))
        if field and (prefix or isinstance(node, ast.Name | ast.arg)):
            setattr(node, field, new.get(getattr(node, field), getattr(node, field)))
