"""The small changes that are made to a source file, one at a time."""

import ast
import copy
import hashlib
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass


def _both_ways(*pairs: tuple[object, object]) -> dict[object, object]:
    return {a: b for pair in pairs for a, b in (pair, pair[::-1])}


_OPERATORS = {
    **_both_ways((ast.Add, ast.Sub), (ast.Mult, ast.Div), (ast.BitAnd, ast.BitOr)),
    ast.FloorDiv: ast.Mult,
    ast.Mod: ast.FloorDiv,
    ast.Pow: ast.Mult,
}
_COMPARISONS = {
    ast.Lt: (ast.LtE, ast.Gt),
    ast.LtE: (ast.Lt, ast.GtE),
    ast.Gt: (ast.GtE, ast.Lt),
    ast.GtE: (ast.Gt, ast.LtE),
    ast.Eq: (ast.NotEq,),
    ast.NotEq: (ast.Eq,),
    ast.In: (ast.NotIn,),
    ast.NotIn: (ast.In,),
    ast.Is: (ast.IsNot,),
    ast.IsNot: (ast.Is,),
}
_OPPOSITES = _both_ways(
    ("min", "max"),
    ("minimum", "maximum"),
    ("any", "all"),
    ("logical_or", "logical_and"),
    ("zeros", "ones"),
    ("above", "below"),
    ("floor", "ceil"),
    ("low", "high"),
    ("lower", "upper"),
    ("outer", "inner"),
    ("left", "right"),
    ("sin", "cos"),
)
_UNWRAPPED = ("abs", "nextafter", "clip", "sorted", "deepcopy")
_IDLE_KEYWORDS = ("strict", "dtype", "repr", "compare")
_UNTOUCHED = ("annotation", "returns", "decorator_list", "bases")
_CONTEXT = 22


@dataclass(frozen=True, eq=False)
class Mutant:
    """`old`, a child of `parent`, replaced by `new`. `name` holds no line number."""

    path: str
    scope: str
    name: str
    statement: str
    lines: range
    source: str
    """A digest of the function or the top-level statement."""
    function: ast.FunctionDef | None
    """The outermost function whose body changes. None for code that runs on import."""
    tree: ast.Module
    top: ast.stmt
    parent: ast.AST
    old: ast.AST
    new: ast.AST

    @property
    def key(self) -> tuple[str, str, str]:
        return self.path, self.scope, self.name

    def applied(self) -> ast.Module:
        """The changed module. It changes `tree` in place, so call it in a process of its own."""
        _replace(self.parent, self.old, self.new)
        return ast.fix_missing_locations(self.tree)


def digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:12]


def _replace(parent: ast.AST, old: ast.AST, new: ast.AST) -> None:
    for field, value in ast.iter_fields(parent):
        if value is old:
            setattr(parent, field, new)
        elif isinstance(value, list):
            value[:] = [new if item is old else item for item in value]


def _with(node: ast.AST, **fields: object) -> ast.AST:
    changed = copy.copy(node)
    vars(changed).update(fields)
    return changed


def _numbers(value: float) -> list[float]:
    if isinstance(value, int):
        return [value + 1, value - 1]
    if not value:
        return [1.0, -1.0]
    return [value / 2, value * 2] if 1e-2 < value < 1e2 else [0.0, 1.0]


def _changes(node: ast.AST, names: set[str]) -> Iterator[ast.AST]:
    """What `node` may turn into. `names` are the variables that are bound before it."""
    match node:
        case ast.BinOp(left, op, right) if type(op) in _OPERATORS:
            yield _with(node, op=_OPERATORS[type(op)]())
            yield left
            if isinstance(op, ast.Add | ast.Mult | ast.BitAnd | ast.BitOr):
                yield right
        case ast.UnaryOp(_, operand):
            yield operand
        case ast.BoolOp(_, values):
            for index in range(len(values)):
                rest = values[:index] + values[index + 1 :]
                yield _with(node, values=rest) if len(rest) > 1 else rest[0]
        case ast.Compare(_, ops, _):
            for index, op in enumerate(ops):
                for other in _COMPARISONS[type(op)]:
                    yield _with(node, ops=[*ops[:index], other(), *ops[index + 1 :]])
        case ast.Constant(bool(value)):
            yield ast.Constant(not value)
        case ast.Constant(int(value) | float(value)):
            yield from (ast.parse(repr(n), mode="eval").body for n in _numbers(value))
        case ast.Constant(str(value)) if value in _OPPOSITES:
            yield ast.Constant(_OPPOSITES[value])
        case ast.Name(name, ast.Load()) if name in _OPPOSITES:
            if _OPPOSITES[name] in names | {"min", "max", "any", "all", "above", "below"}:
                yield _with(node, id=_OPPOSITES[name])
        case ast.Attribute(_, name, ast.Load()) if name in _OPPOSITES:
            yield _with(node, attr=_OPPOSITES[name])
        case ast.Call(function, arguments, keywords):
            called = getattr(function, "id", None) or getattr(function, "attr", None)
            if called in _UNWRAPPED and arguments:
                yield arguments[0]
            if called in ("min", "max", "minimum", "maximum") and len(arguments) == 2:
                yield from (own for own in arguments if not isinstance(own, ast.Starred))
            for keyword in keywords:
                if keyword.arg not in _IDLE_KEYWORDS:
                    yield _with(node, keywords=[k for k in keywords if k is not keyword])
        case ast.Tuple(items, ast.Load()) | ast.List(items, ast.Load()):
            if any(isinstance(item, ast.Starred) for item in items):
                yield from (_with(node, elts=[i for i in items if i is not item]) for item in items)
        case ast.AugAssign(target, op, value):
            yield ast.Pass()
            yield ast.Assign([target], value, lineno=node.lineno)
            if type(op) in _OPERATORS:
                yield _with(node, op=_OPERATORS[type(op)]())
        case ast.Assign([ast.Subscript()]) | ast.Expr(ast.Call() | ast.Yield() | ast.YieldFrom()):
            yield ast.Pass()
        case ast.Assign([ast.Name(name)]) if name in names:
            yield ast.Pass()
        case ast.Continue():
            yield ast.Break()
        case ast.Break():
            yield ast.Continue()


def _changes_in_place(parent: ast.AST, field: str, node: ast.AST) -> Iterator[ast.AST]:
    """A condition is fixed, and a loop loses its first or its last turn."""
    if field in ("test", "ifs"):
        yield ast.Constant(False)
        if not isinstance(parent, ast.While):
            yield ast.Constant(True)
    elif field == "iter":
        for cut in ("1:", ":-1"):
            yield ast.parse(f"[*({ast.unparse(node)})][{cut}]", mode="eval").body


def _children(node: ast.AST) -> Iterator[tuple[str, ast.AST]]:
    """All but types, decorators and the prose of messages."""
    if isinstance(node, ast.Raise | ast.JoinedStr):
        return
    if isinstance(node, ast.keyword) and node.arg in _IDLE_KEYWORDS:
        return
    if isinstance(node, ast.AnnAssign) and "TypeAlias" in ast.unparse(node.annotation):
        return
    for field, value in ast.iter_fields(node):
        for child in value if isinstance(value, list) else [value]:
            if isinstance(child, ast.AST) and field not in _UNTOUCHED:
                yield field, child


def _header(statement: ast.AST) -> ast.AST:
    """The statement without the blocks under it."""
    blocks = ("body", "orelse", "handlers", "finalbody", "decorator_list")
    return _with(statement, **{name: [] for name in blocks if hasattr(statement, name)})


def _short(node: ast.AST) -> str:
    text = " ".join(ast.unparse(node).split())
    return text if len(text) < 64 else f"{text[:30]}…{text[-30:]}"


def _describe(statement: ast.AST, parent: ast.AST, old: ast.AST, new: ast.AST) -> str:
    before = after = ""
    if old is not statement:
        mark = ast.Name("§")
        _replace(parent, old, mark)
        before, _, after = " ".join(ast.unparse(_header(statement)).split()).partition("§")
        _replace(parent, mark, old)
    return f"{before[-_CONTEXT:]}«{_short(old)} → {_short(new)}»{after[:_CONTEXT]}".strip()


def _scopes(body: list[ast.stmt], prefix: str = "") -> Iterator[tuple[str, ast.stmt]]:
    """Each function, method and assignment outside functions, with its dotted name."""
    for node in body:
        if isinstance(node, ast.ClassDef):
            yield from _scopes(node.body, f"{prefix}{node.name}.")
        elif isinstance(node, ast.FunctionDef):
            yield prefix + node.name, node
        elif isinstance(node, ast.Assign | ast.AnnAssign):
            target = node.targets[0] if isinstance(node, ast.Assign) else node.target
            yield prefix + ast.unparse(target).strip("()").replace(" ", ""), node


def _sites(
    parent: ast.AST, statement: ast.stmt, names: set[str]
) -> Iterator[tuple[ast.stmt, ast.AST, ast.AST, ast.AST]]:
    """(statement, parent, old, new) for every change below `parent`."""
    for field, old in _children(parent):
        own = old if isinstance(old, ast.stmt) else statement
        for new in (*_changes_in_place(parent, field, old), *_changes(old, names)):
            yield own, parent, old, new
        if isinstance(old, ast.arg):
            names.add(old.arg)
        elif isinstance(old, ast.Name) and isinstance(old.ctx, ast.Store):
            names.add(old.id)
        yield from _sites(old, own, names)


def mutants_of(path: str, text: str) -> Iterator[Mutant]:
    """Every mutant of one file."""
    tree, seen = ast.parse(text), Counter()
    for scope, top in _scopes(tree.body):
        source = digest(ast.dump(top))
        for statement, parent, old, new in _sites(top, top, set()):
            name = _describe(statement, parent, old, new)
            seen[scope, name] += 1
            name += f" #{seen[scope, name]}" if seen[scope, name] > 1 else ""
            last = statement.body[0].lineno if hasattr(statement, "body") else statement.end_lineno
            lines = range(statement.lineno, last + 1)
            function = None if statement is top else top
            if function is None and not isinstance(top, ast.FunctionDef):
                lines = range(old.lineno, old.end_lineno + 1)
            code = " ".join(ast.unparse(_header(statement)).split())
            yield Mutant(
                path, scope, name, code, lines, source, function, tree, top, parent, old, new
            )
