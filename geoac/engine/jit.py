"""The decorators that compile a kernel."""

import os
import stat
import tempfile
from collections.abc import Callable
from typing import Any

import numba

# Sums may be reordered to fill vector lanes. NaN and infinity keep their meaning.
_REORDER = {"reassoc", "contract", "nsz"}


def kernel(function: Callable[..., Any]) -> Any:
    """Compile on first call, cache on disk, and release the GIL so that threads run at once."""
    return _compile(function)


def vector_kernel(function: Callable[..., Any]) -> Any:
    """A kernel whose floating-point sums may be reordered and fused."""
    return _compile(function, fastmath=_REORDER)


def inline(function: Callable[..., Any]) -> Any:
    """A small function for kernels to call."""
    return numba.njit(function, inline="always", error_model="numpy")


def _compile(function: Callable[..., Any], **options: Any) -> Any:
    options.update(nogil=True, error_model="numpy")
    try:
        return numba.njit(function, cache=True, **options)
    except RuntimeError:
        # Neither the install folder nor the user's cache folder can be written.
        folder = _private_temporary_folder()
    if folder is None:
        return numba.njit(function, **options)
    config: Any = numba.config
    before, config.CACHE_DIR = config.CACHE_DIR, folder
    try:
        return numba.njit(function, cache=True, **options)
    finally:
        config.CACHE_DIR = before


def _private_temporary_folder() -> str | None:
    """A folder that only this user can write, since a cached kernel is code that will run."""
    if not hasattr(os, "getuid"):
        return None
    try:
        folder = os.path.join(tempfile.gettempdir(), f"geoac-kernels-{os.getuid()}")
        os.makedirs(folder, mode=0o700, exist_ok=True)
        status = os.lstat(folder)
    except OSError:
        return None
    private = status.st_uid == os.getuid() and status.st_mode == stat.S_IFDIR | 0o700
    return folder if private and os.access(folder, os.W_OK) else None
