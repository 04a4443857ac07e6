# Lets a callback that needs only some iterates spare a solve the copying of the others.
from libc.stdint cimport int64_t


def skip_iterates(Settings settings not None, int64_t count):
    """Shows the first iterate, and then passes over `count` before each that it shows."""
    settings.plan.observer_skips = max(count, 0)
