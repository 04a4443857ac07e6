"""The cases of the timing suite, which ``pytest bench`` runs."""
