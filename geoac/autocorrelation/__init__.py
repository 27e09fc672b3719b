"""Statistics of values."""
