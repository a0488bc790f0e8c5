"""Reads the docstrings of classes and of their fields. One that is missing is an error."""

import ast
import inspect
import sys
from functools import cache
from itertools import pairwise


def docstring(thing: object) -> str:
    """Its own, and never one that it inherits."""
    if not (text := thing.__doc__):
        raise LookupError(f"{thing} has no description. Give it a docstring.")
    return inspect.cleandoc(text)


@cache
def _field_docstrings(module: str) -> dict[tuple[str, str], str]:
    """By class and field. Python does not keep the string below a field, so it is read from the source."""
    found = {}
    for each in ast.parse(inspect.getsource(sys.modules[module])).body:
        if isinstance(each, ast.ClassDef):
            for pair in pairwise(each.body):
                match pair:
                    case ast.AnnAssign(target=ast.Name(id=name)), ast.Expr(ast.Constant(str(text))):
                        found[each.name, name] = " ".join(text.split())
    return found


def field_docstring(shape: type, name: str) -> str:
    owner = next(each for each in shape.__mro__ if name in inspect.get_annotations(each))
    if not (text := _field_docstrings(owner.__module__).get((owner.__name__, name))):
        raise LookupError(f"{owner.__name__}.{name} has no description. Put a docstring below the field.")
    return text
