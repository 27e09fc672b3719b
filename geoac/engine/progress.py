"""A progress bar for long runs, on a terminal or in a notebook, and nowhere else."""

import sys
import threading
import time
from typing import Any

_DELAY_SECONDS = 1.0
_one_bar = threading.Lock()


class Progress:
    """Shows nothing until a run has lasted a second, and leaves nothing behind."""

    def __init__(self, label: str, total: int | None) -> None:
        self._label, self._total = label, total
        self._due = time.monotonic() + _DELAY_SECONDS
        self._display: Any = None

    def update(self, done: float) -> None:
        if self._display is None and time.monotonic() >= self._due:
            self._due = float("inf")
            self._display = self._open()
        if self._display is not None:
            self._display.update(done)

    def close(self) -> None:
        if self._display is not None:
            self._display.close()
            self._display = None
            _one_bar.release()

    def _open(self) -> Any:
        shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
        in_notebook = hasattr(shell, "kernel")
        on_terminal = sys.stderr is not None and sys.stderr.isatty()
        if not (in_notebook or on_terminal) or not _one_bar.acquire(blocking=False):
            return None
        return (_NotebookBar if in_notebook else _TerminalBar)(self._label, self._total)


class _TerminalBar:
    def __init__(self, label: str, total: int | None) -> None:
        from rich.console import Console
        from rich.markup import escape
        from rich.progress import Progress as RichProgress

        self._bar = RichProgress(
            console=Console(stderr=True), transient=True, redirect_stdout=False
        )
        self._task = self._bar.add_task(escape(label), total=total)
        self._bar.start()

    def update(self, done: float) -> None:
        self._bar.update(self._task, completed=done)

    def close(self) -> None:
        self._bar.stop()


class _NotebookBar:
    """Plain HTML, because rich's bar needs ipywidgets in a notebook."""

    def __init__(self, label: str, total: int | None) -> None:
        from html import escape

        from IPython.display import display

        self._label, self._total, self._drawn = escape(label), total, 0.0
        self._handle = display({"text/plain": label}, raw=True, display_id=True)

    def update(self, done: float) -> None:
        if time.monotonic() - self._drawn > 0.2:
            self._drawn = time.monotonic()
            state = f' value="{done}" max="{self._total}"' if self._total else ""
            bar = f"{self._label} <progress{state}></progress>"
            self._handle.update({"text/html": bar}, raw=True)

    def close(self) -> None:
        self._handle.update({"text/html": ""}, raw=True)
