"""The seed of random methods, and the number of permutations of tests."""

from __future__ import annotations

from . import kinds


def declare_seed() -> kinds.Parameter:
    """SEED; read it with `run.integer`."""
    help_text = "The same data and seed give the same result. Change it to see how much is due to chance."
    return kinds.advanced(kinds.integer("SEED", "Random seed", help_text, default=1, least=0))


def declare_permutations() -> list[kinds.Parameter]:
    """PERMUTATIONS and SEED; read them with `run.integer`."""
    help_text = "How many shuffles each test makes. The smallest possible p-value is 1 / (this number + 1)."
    return [kinds.advanced(kinds.integer("PERMUTATIONS", "Number of permutations", help_text, 999)), declare_seed()]
