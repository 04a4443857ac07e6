"""Vectorised batches, in which one call of the objective serves every row that is under way."""
