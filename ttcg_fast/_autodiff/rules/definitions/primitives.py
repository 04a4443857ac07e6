"""The register of definitions, and the few calls in them that `table` builds directly."""

from __future__ import annotations

from typing import Any

DEFINITIONS: dict[Any, Any] = {}


def defines(*functions: Any) -> Any:
    """Register a definition for some functions. A string names one in `scipy.special`."""

    def register(definition: Any) -> Any:
        DEFINITIONS.update(dict.fromkeys(filter(None, functions), definition))
        return definition

    return register


def refuse(what: str) -> Any: ...
def count(a: Any, axis: Any) -> Any: ...
def along(function: Any, a: Any, axis: Any) -> Any: ...
def keep(result: Any, a: Any, axis: Any, keepdims: Any) -> Any: ...
def drop_last(values: Any) -> Any: ...
def log_determinant(a: Any) -> Any: ...
def sign_of_determinant(a: Any) -> Any: ...
