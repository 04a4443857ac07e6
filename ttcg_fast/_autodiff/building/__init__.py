"""Builds a program from operations on values, and tracks activity and aliasing."""
