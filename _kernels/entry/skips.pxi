# Lets a callback skip iterates, so that the solve does not copy them.
from libc.stdint cimport int64_t


def skip_iterates(Settings settings not None, int64_t count):
    """Shows the first iterate, and then skips `count` before each one that it shows."""
    settings.plan.observer_skips = max(count, 0)
