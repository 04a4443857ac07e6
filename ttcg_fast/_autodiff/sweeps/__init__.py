"""Writes a program out as a forward and a backward sweep."""
