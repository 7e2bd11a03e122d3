"""Refusing a job before it exhausts the computer's memory."""

from __future__ import annotations

import os

from .errors import InputError, TooLargeError

LIMIT_VARIABLE = "MULTISCALE_MEMORY_GB"
DEFAULT_LIMIT_GB = 4.0


def memory_limit() -> float:
    """The bytes that one job may use."""
    setting = os.environ.get(LIMIT_VARIABLE) or DEFAULT_LIMIT_GB
    try:
        return float(setting) * 1e9
    except ValueError:
        raise InputError(f"{LIMIT_VARIABLE} is set to '{setting}'. Set it to a number of gigabytes, as 8.") from None


def require_memory(size: float, job: str, way_out: str) -> None:
    """Refuse `job` if its estimated `size` in bytes is over the limit."""
    limit = memory_limit()
    if size > limit:
        raise TooLargeError(
            f"{job} would need about {size / 1e9:.3g} GB of memory, over the limit of {limit / 1e9:g} GB. {way_out} "
            f"If this computer has more to spare, raise the limit with the environment variable {LIMIT_VARIABLE}."
        )
