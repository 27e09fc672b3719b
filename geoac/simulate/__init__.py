"""Patterns with known structure."""
