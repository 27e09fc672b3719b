"""Cutting space and counting in it."""
