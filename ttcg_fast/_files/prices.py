"""Lets a pickle of release 1.0.0's `read_prices` load."""

from ..portfolio import read_prices

__all__ = ["read_prices"]
