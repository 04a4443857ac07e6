"""Makes PyTorch compute in float64, without a change to its settings or to the user's tensors."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import torch

_WIDER = {
    **dict.fromkeys([torch.float32, torch.float16, torch.bfloat16], torch.float64),
    torch.complex64: torch.complex128,
}
_CASTS = {"float", "half", "bfloat16"}
# A second call would draw other numbers.
_RANDOM = {torch.rand, torch.randn}
# Their results share memory with their operand, though they are no views.
_ALIASES = {"__get__", "detach"}
_UPDATES = {
    "__set__",
    "__setitem__",
    "__iadd__",
    "__isub__",
    "__imul__",
    "__itruediv__",
    "__ipow__",
}


def is_narrow(value: Any) -> bool:
    """Whether `value` is a tensor of less than double precision."""
    return isinstance(value, torch.Tensor) and value.dtype in _WIDER


def widened(value: Any) -> Any:
    """Return a tensor or a dtype in double precision, and anything else as it is."""
    if isinstance(value, torch.dtype):
        return _WIDER.get(value, value)
    return value.to(_WIDER[value.dtype]) if is_narrow(value) else value


def map_nested(function: Callable[[Any], Any], value: Any) -> Any:
    """Apply `function` to all that lies in tuples, lists and dicts."""
    if type(value) in (tuple, list):
        return type(value)([map_nested(function, member) for member in value])
    if type(value) is dict:
        return {key: map_nested(function, member) for key, member in value.items()}
    if isinstance(value, tuple) and hasattr(value, "_make"):
        return value._make(map_nested(function, list(value)))
    return function(value)


def tensors_in(values: Any) -> list[Any]:
    """Return the tensors among the arguments of an operation."""
    found = []
    for value in values:
        if isinstance(value, torch.Tensor):
            found.append(value)
        elif isinstance(value, tuple | list):
            found += tensors_in(value)
    return found


def call_widely(func: Any, name: str, args: Any, kwargs: dict[str, Any], tensors: list[Any]) -> Any:
    """Do one of PyTorch's operations in double precision. `tensors` are those in its arguments."""
    if name in _CASTS:
        return args[0].double()
    if func in _RANDOM:
        kwargs = {**kwargs, "dtype": widened(kwargs.get("dtype") or torch.float64)}
    narrow = sum(tensor.dtype in _WIDER for tensor in tensors)
    if name in _UPDATES or (name.endswith("_") and name[-2] != "_") or "out" in kwargs:
        # What is written to cannot be replaced by a copy.
        operands = map_nested(widened, args[1:]) if narrow else args[1:]
        return func(*args[:1], *operands, **kwargs)
    if narrow and any(tensor.dtype in _WIDER.values() for tensor in tensors):
        return func(*map_nested(widened, args), **map_nested(widened, kwargs))
    result = func(*args, **kwargs)
    if not is_narrow(result) or name in _ALIASES or name == "view" or result._base is not None:
        return result
    if any(result is tensor for tensor in tensors) or kwargs.get("inplace"):
        return result
    # A new tensor came out narrow, so it is made again.
    wide_args, wide_kwargs = map_nested(widened, (args, kwargs))
    try:
        if narrow or any(isinstance(v, torch.dtype) for v in (*args, *kwargs.values())):
            return func(*wide_args, **wide_kwargs)
        if tensors and func is not torch.tensor:  # as in a quotient of integers
            result = func(*map_nested(_as_double, args), **kwargs)
            if not is_narrow(result):
                return result
        return func(*args, **{**kwargs, "dtype": _WIDER[result.dtype]})
    except (TypeError, RuntimeError):
        return result


def _as_double(value: Any) -> Any:
    if isinstance(value, float):
        return torch.tensor(value, dtype=torch.float64)
    integral = isinstance(value, torch.Tensor) and value.dtype != torch.bool
    return value.double() if integral else value
