"""Lowers the attributes and the methods of a value."""

from __future__ import annotations

import numpy as np
from numba import types

from ..building import arrays, control, indexing, lists
from ..building.builder import Builder
from ..building.values import NONE, Atom, Complex, Options, Pack, Record, Routine, Value, literal
from ..errors import BY_HAND, Unsupported
from ..rules.definitions import sequences, series
from ..rules.operations import conversions, reductions
from ..rules.table import LIST_METHODS, METHODS, UFUNC_METHODS


def attribute(b: Builder, base: Value, name: str) -> Value:
    """Return `base.name`."""
    if isinstance(base, Routine) and hasattr(base.known, name):
        return b.globals.bind(getattr(base.known, name), name)
    if isinstance(base, Complex) and name in ("real", "imag"):
        return getattr(base, name)
    if isinstance(base, Complex) and name == "T":
        return Complex(attribute(b, base.real, name), attribute(b, base.imag, name))
    if isinstance(base, Complex) and name in ("shape", "size", "ndim"):
        return attribute(b, base.real, name)
    fields = getattr(base.kind, "_fields", getattr(base.type, "fields", ()))
    if base.is_tuple and name in fields:
        return indexing.items(b, base)[fields.index(name)]
    if base.is_array and (base.active or name not in ("real", "imag")):
        array = arrays.numeric(b, base)
        match name:
            case "T":
                return b.view(b.stored(array), "@.T")
            case "flat":
                return conversions.ravel(b, array)
            case "shape":
                return Pack(tuple(Atom(extent, types.intp) for extent in arrays.shape(b, array)))
            case "size":
                return reductions.count(b, array, NONE)
            case "ndim":
                return literal(len(arrays.shape(b, array)))
            case "dtype":
                return b.constant(f"np.dtype({control.numpy_name(array.dtype)})")
    if name == "real" and base.active:
        return base
    if isinstance(base, Complex):
        b.spell(base)  # which refuses it, with the workaround for complex numbers
    if base.active:
        raise Unsupported(f"the attribute .{name} has no derivative rule")
    return b.constant(f"{b.spell(base)}.{name}")


def method(b: Builder, owner: Value, name: str, arguments: list[Value], options: Options) -> Value:
    """Return the result of `owner.name(...)`."""
    if isinstance(owner, Routine):
        return b.call(attribute(b, owner, name), arguments, options)
    if name == "append" and len(arguments) == 1:
        lists.append(b, owner, arguments[0])
        return NONE
    if name == "extend" and owner.is_list:
        return b.call(Routine(sequences.extend), [owner, *arguments], options)
    if name in LIST_METHODS and isinstance(owner, Atom) and owner.is_list:
        active = any(value.active for value in (owner, *arguments))
        if active and isinstance(owner.type.dtype, types.Float):
            return b.call(Routine(LIST_METHODS[name]), [owner, *arguments], options)
    if name == "sort" and owner.is_array and owner.active:
        return b.call(Routine(series.sort_in_place), [b.stored(owner), *arguments], options)
    if isinstance(owner, Record) and name in ("keys", "values", "items"):
        pairs = [(b.globals.bind(key, "key"), value) for key, value in owner.entries.items()]
        views = {"keys": [k for k, _ in pairs], "values": [v for _, v in pairs]}
        return Pack(tuple(views.get(name, map(Pack, pairs))))
    if name in UFUNC_METHODS and isinstance(owner.known, np.ufunc):
        return b.call(Routine(UFUNC_METHODS[name]), [owner, *arguments], options)
    kind = owner.type
    if isinstance(kind, types.ClassInstanceType) and name in kind.methods:
        return b.call(Routine(kind.methods[name]), [owner, *arguments], options)
    if name in METHODS and (owner.is_array or isinstance(owner, Complex)):
        return b.call(b.globals.bind(METHODS[name], name), [owner, *arguments], options)
    if name == "fill" and owner.is_array and len(arguments) == 1:
        indexing.update(b, b.stored(owner), None, arguments[0])
        return NONE
    if name == "item" and not arguments and not owner.is_list:
        return indexing.subscript(b, conversions.ravel(b, owner), [literal(0)])
    if any(value.active for value in (owner, *arguments, *options.values())):
        raise Unsupported(
            f"the method .{name}() has no derivative rule",
            f"{BY_HAND}; or write it out with indexing, loops and the supported functions",
        )
    return b.constant(f"{b.spell(owner)}.{name}({b.spell_arguments(arguments, options)})")
