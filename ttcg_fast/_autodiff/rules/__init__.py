"""The derivative of each supported function."""
