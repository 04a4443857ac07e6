"""Reads the tables that people save: pandas parses, and we decide what the columns mean."""
