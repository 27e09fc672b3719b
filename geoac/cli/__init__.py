"""The `geoac` command."""

from geoac.cli.commands import main

__all__ = ["main"]
