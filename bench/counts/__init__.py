"""Benchmarks that count calls and right answers, and so do not depend on the machine."""
