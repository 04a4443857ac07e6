"""What runs the benchmarks and prints their tables."""
