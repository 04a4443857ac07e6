"""How the compiler refuses a function."""

from __future__ import annotations

import re
from typing import Any

BY_HAND = 'leave jac out to use finite differences, or write the gradient and pass jac="inplace"'


class DifferentiationError(ValueError):
    """A function cannot be differentiated. The message gives the place and a workaround.

    It is neither a TypeError nor one of Numba's errors, which Numba would bury in its own text.
    """


class Unsupported(Exception):
    """A refusal that does not know its place in the user's source yet."""

    def __init__(self, what: str, remedy: str = BY_HAND) -> None:
        super().__init__(what)
        self.what, self.remedy = what, remedy

    def at(self, name: str, places: list[Any]) -> DifferentiationError:
        """Return the user's error. A place is (file, line, text) or None, the outermost first."""
        lines = [f"cannot differentiate {name}: {self.what}"]
        for file, line, text in dict.fromkeys(filter(None, places)):
            lines += [f'  File "{file}", line {line}'] + [f"    {text}"] * bool(text)
        return DifferentiationError("\n".join([*lines, f"Workaround: {self.remedy}."]))


def rejected_by_numba(error: Exception) -> Unsupported:
    """Return the gist of one of Numba's long messages as a refusal."""
    text = re.sub(r"\x1b\[[\d;]*m", "", str(error))
    text = re.split(r"There are \d+ candidate|During:|\nFile \"|Known signatures", text)[0]
    lines = [line.strip() for line in text.splitlines() if not line.startswith("Failed in")]
    gist = " ".join(filter(None, lines))[:400] or repr(error)
    return Unsupported(
        f"Numba cannot compile this ({gist})",
        "use only what Numba supports, with one type in each list, and check the types of args; "
        "or compute what does not depend on x beforehand, and pass it in args; or leave jac out",
    )
