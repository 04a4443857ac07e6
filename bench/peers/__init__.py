"""The other solvers, behind common interfaces."""
