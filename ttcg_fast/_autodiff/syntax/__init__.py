"""Reads a function's source, and rewrites its jumps."""
