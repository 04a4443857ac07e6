"""The functions of `scipy.special` that likelihoods use. Numba itself has none of them."""
