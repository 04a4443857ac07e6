"""The timed benchmarks, which ``bench/run.py`` runs."""
