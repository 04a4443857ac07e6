"""Reads the tables that people save, and writes results."""
