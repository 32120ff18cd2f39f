"""The docstrings under a class's settings.

Pydantic's own search for them (`use_attribute_docstrings`) looks through all loaded modules for each class, which
would be a third of the time that stimsys's modules take to load.
"""

import ast
import inspect
import linecache
import sys
from functools import lru_cache
from itertools import pairwise


def attribute_docstrings(cls: type) -> dict[str, str]:
    """Give the docstring under each annotated name in a class's own body. A class with no source file has none."""
    file = getattr(sys.modules.get(cls.__module__), "__file__", None) or ""
    body = _class_bodies("".join(linecache.getlines(file))).get(cls.__qualname__, [])
    docstrings = {}
    for pair in pairwise(body):
        match pair:
            case ast.AnnAssign(target=ast.Name(id=name)), ast.Expr(value=ast.Constant(value=str(text))):
                docstrings[name] = inspect.cleandoc(text)
    return docstrings


@lru_cache(maxsize=1)
def _class_bodies(source: str) -> dict[str, list[ast.stmt]]:
    """Give the statements of each class in a module, by the class's qualified name."""
    bodies = {}

    def search(node: ast.AST, prefix: str) -> None:
        for child in ast.iter_child_nodes(node):
            if isinstance(child, ast.ClassDef):
                bodies[prefix + child.name] = child.body
                search(child, f"{prefix}{child.name}.")
            elif isinstance(child, ast.FunctionDef):
                search(child, f"{prefix}{child.name}.<locals>.")
            elif not isinstance(child, ast.expr):
                search(child, prefix)

    search(ast.parse(source), "")
    return bodies
