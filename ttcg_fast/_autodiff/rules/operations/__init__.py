"""Array functions that are built directly, as their code depends on types or on constants.

Each takes the builder, then the arguments of the function that it stands for.
"""
