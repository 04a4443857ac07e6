"""Exports problems from sif2jax, whose import takes minutes, to files that load at once."""

from __future__ import annotations

import io
import os
from collections.abc import Callable
from pathlib import Path

import jax
import jax.export
import numpy as np
from harness.cache import FOLDER, store

os.environ.setdefault("NPROC", "1")  # XLA's threads cost these problems more than they save
jax.config.update("jax_enable_x64", True)
jax.config.update("jax_cpu_enable_async_dispatch", False)  # a handover costs more than most calls
jax.config.update("jax_compilation_cache_dir", str(FOLDER / "xla"))
jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)


def export(name: str, bounded: bool, file: Path) -> None:
    """Stores the start, the bounds, and a program that maps x to the gradient with f appended."""
    import sif2jax

    family = (
        (*sif2jax.bounded_minimisation_problems, *sif2jax.bounded_quadratic_problems)
        if bounded
        else sif2jax.unconstrained_minimisation_problems
    )
    problem = next(problem for problem in family if problem.name == name)

    def gradient_and_value(x: jax.Array) -> jax.Array:
        value, gradient = jax.value_and_grad(problem.objective)(x, problem.args)
        return jax.numpy.append(gradient, value)

    x0 = np.asarray(problem.y0, float)
    program = jax.export.export(jax.jit(gradient_and_value))(x0).serialize()
    arrays = {"x0": x0, "program": np.frombuffer(program, np.uint8)}
    if bounded:
        arrays["bounds"] = np.column_stack(problem.bounds).astype(float)
    content = io.BytesIO()
    np.savez(content, **arrays)
    store(file, content.getvalue())


def restore(file: Path) -> tuple[np.ndarray, np.ndarray | None, Callable[[np.ndarray], jax.Array]]:
    """The start, the bounds and the program that `export` stored."""
    with np.load(file) as arrays:
        program = jax.export.deserialize(bytearray(arrays["program"]))
        return arrays["x0"], arrays.get("bounds"), jax.jit(program.call)
