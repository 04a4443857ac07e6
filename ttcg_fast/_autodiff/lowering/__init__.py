"""Walks Python's syntax tree, and has each node built."""
