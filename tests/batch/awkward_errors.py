"""Exceptions that pickle badly, in a module that a worker imports quickly."""

import threading


class TwoPartError(Exception):
    def __init__(self, row, cause):
        super().__init__(f"row {row}: {cause}")
        self.row = row


class WordyError(Exception):
    def __init__(self, row):
        super().__init__(f"bad row {row}")


def fails_awkwardly(x, row):
    class LocalError(Exception):
        pass

    locked = OSError("locked")
    locked.lock = threading.Lock()
    errors = [
        TwoPartError(row, "too cold"),
        WordyError(row),
        locked,
        LocalError("of a local class"),
    ]
    if 1 <= row <= len(errors):
        raise errors[row - 1]
    return x[0] ** 2
