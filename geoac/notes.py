"""The record of every drop, repair, default and assumption behind a layer or a result."""

import os
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, TypeVar

from geoac.errors import GeoacWarning

_PACKAGE = os.path.dirname(__file__) + os.sep
Table = TypeVar("Table")


class Notes:
    """Sentences in order and without repeats, starting from those that the inputs carry.

    A source is a layer or Series (its `attrs["notes"]`), or anything with `notes`.
    """

    def __init__(self, *sources: Any) -> None:
        self._texts: dict[str, None] = {}
        for source in sources:
            self.inherit(source)

    def __iter__(self) -> Iterator[str]:
        return iter(self._texts)

    def inherit(self, source: Any) -> None:
        attrs = getattr(source, "attrs", None)
        found = attrs.get("notes") if isinstance(attrs, dict) else getattr(source, "notes", None)
        if isinstance(found, list | tuple):
            self.extend(found)

    def add(self, text: str) -> None:
        self._texts[text] = None

    def extend(self, texts: Iterable[str]) -> None:
        self._texts.update(dict.fromkeys(texts))

    def warn(self, text: str) -> None:
        """Note something that could change a conclusion, and warn at the caller's line."""
        if text in self._texts:
            return
        self.add(text)
        frame, level = sys._getframe(), 1
        while frame.f_back and frame.f_code.co_filename.startswith(_PACKAGE):
            frame, level = frame.f_back, level + 1
        warnings.warn(text, GeoacWarning, stacklevel=level)

    def attach(self, table: Table) -> Table:
        """Put the notes on a layer or Series that geoac made."""
        table.attrs = {**table.attrs, "notes": list(self)}  # type: ignore[attr-defined]
        return table


class QuietNotes(Notes):
    """Notes for a step whose assumptions cannot affect the caller's result."""

    def warn(self, text: str) -> None:
        self.add(text)


@contextmanager
def unheard(*errors: type[Exception]) -> Iterator[None]:
    """Run a side calculation without its warnings, and give it up on any of these errors."""
    with warnings.catch_warnings(), suppress(*errors):
        warnings.simplefilter("ignore", GeoacWarning)
        yield
