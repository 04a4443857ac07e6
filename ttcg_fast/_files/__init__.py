"""A former home of `read_prices`, which pickles made with release 1.0.0 name."""
