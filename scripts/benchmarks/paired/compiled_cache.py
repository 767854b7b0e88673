"""Keep compiled code by the content of its source, so that copies of the package share it.

Numba's own cache goes by a file's folder, and would compile everything again for each variant.
"""

import ast
import functools
import hashlib
from pathlib import Path
from typing import Any

from numba.core.caching import UserProvidedCacheLocator

_DECORATORS = {"compiled", "inlined", "intrinsic"}


class ContentLocator(UserProvidedCacheLocator):
    """This locator names a file's cache after all the source that its compiled code can hold."""

    @classmethod
    def get_suitable_cache_subpath(cls, py_file: Any) -> str:
        return compiled_digest(Path(py_file))


@functools.cache
def compiled_digest(file: Path) -> str:
    """A digest of a module, and in turn of those from which its compiled code takes names."""
    root = next((folder.parent for folder in file.parents if folder.name == "combiset"), None)
    source = file.read_bytes()
    if root is None:
        return hashlib.sha256(bytes(file) + source).hexdigest()[:16]
    fingerprint = hashlib.sha256(bytes(file.relative_to(root)) + source)
    for module in _modules_compiled_in(ast.parse(source), file.name == "__init__.py"):
        stem = root / module.replace(".", "/")
        for path in (stem.with_suffix(".py"), stem / "__init__.py"):
            if path.is_file() and path != file:
                fingerprint.update(compiled_digest(path).encode())
    return fingerprint.hexdigest()[:16]


def _modules_compiled_in(tree: ast.Module, passes_names_on: bool) -> list[str]:
    """The modules whose names a compiled function or a constant uses, or that a package exports."""
    used = {
        node.id
        for statement in tree.body
        if _may_be_compiled_in(statement)
        for node in ast.walk(statement)
        if isinstance(node, ast.Name)
    }
    return [
        module
        for statement in tree.body
        if isinstance(statement, ast.ImportFrom) and statement.module
        for alias in statement.names
        if passes_names_on or (alias.asname or alias.name) in used
        for module in (statement.module, f"{statement.module}.{alias.name}")
    ]


def _may_be_compiled_in(statement: ast.stmt) -> bool:
    if isinstance(statement, ast.FunctionDef):
        return any(ast.unparse(decorator) in _DECORATORS for decorator in statement.decorator_list)
    return isinstance(statement, ast.Assign | ast.AnnAssign)
