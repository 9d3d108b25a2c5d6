"""The papers' analyses. Each module's `build` returns a `Page`."""

from collections.abc import Callable

Advance = Callable[[float], object]
"""Told of each share of the work that is done. The shares add up to 1."""
