"""Notes for a step whose assumptions cannot affect the caller's result."""

from geoac.notes import Notes


class QuietNotes(Notes):
    def warn(self, text: str) -> None:
        self.add(text)
