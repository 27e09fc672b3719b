"""Statistics of locations."""
