"""Give a constant, a function or a method of the package another value, in its source.

The new value follows the definition at once. So it also reaches what is derived from it, the
modules that import it by name, and compiled code, all of which a patch at run time would miss.
"""

import ast
import inspect
from pathlib import Path
from typing import Any

from combiset.errors import InputError

# The content of each file, by its path from the folder that holds the package.
Files = dict[str, bytes]


def as_source(value: Any) -> str:
    """An expression for a plain value or a lambda."""
    if not inspect.isfunction(value):
        return repr(value)
    tree = ast.parse(Path(inspect.getfile(value)).read_bytes())
    line = value.__code__.co_firstlineno
    found = [n for n in ast.walk(tree) if isinstance(n, ast.Lambda) and n.lineno == line]
    if len(found) != 1:
        raise InputError(f"{value.__name__} is no override: write a lambda, on a line of its own")
    return ast.unparse(found[0])


def overridden(files: Files, dotted_name: str, expression: str) -> Files:
    """The files with ``module.NAME`` or ``module.Class.name`` set to the expression."""
    try:
        expression = ast.unparse(ast.parse(expression.strip(), mode="eval"))
    except SyntaxError:
        raise InputError(f"{dotted_name} must be set to Python code, not {expression!r}") from None
    path, names = _module_of(files, dotted_name)
    statements = ast.parse(files[path]).body
    for name in names:
        definition = _definition(statements, name)
        statements = definition.body if isinstance(definition, ast.ClassDef) else []
    if definition is None:
        raise InputError(f"{path} defines no {'.'.join(names)}: name it where it is defined")
    lines = files[path].splitlines(keepends=True)
    assignment = f"\n{' ' * definition.col_offset}{names[-1]} = {expression}\n"
    lines.insert(definition.end_lineno or len(lines), assignment.encode())
    return files | {path: b"".join(lines)}


def _module_of(files: Files, dotted_name: str) -> tuple[str, list[str]]:
    """The file of the longest module that starts the name, and the rest of the name."""
    words = dotted_name.split(".")
    for n_words in range(len(words) - 1, 0, -1):
        stem = "/".join(words[:n_words])
        for path in (f"{stem}.py", f"{stem}/__init__.py"):
            if path in files:
                return path, words[n_words:]
    raise InputError(f"{dotted_name} is in no module of the package: start it with combiset.")


def _definition(statements: list[ast.stmt], name: str) -> ast.stmt | None:
    """The last of the statements that defines the name."""
    for statement in reversed(statements):
        if isinstance(statement, ast.FunctionDef | ast.ClassDef):
            defined = [statement.name]
        elif isinstance(statement, ast.Assign | ast.AnnAssign):
            names = [node for node in ast.walk(statement) if isinstance(node, ast.Name)]
            defined = [node.id for node in names if isinstance(node.ctx, ast.Store)]
        else:
            continue
        if name in defined:
            return statement
    return None
