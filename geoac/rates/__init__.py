"""Statistics of risks."""
