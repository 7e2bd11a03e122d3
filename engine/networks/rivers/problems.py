"""What is still wrong with a river after repair, as points to show on the map."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...runtime.notes import figure, listed

ADVICE = {
    "gap": "The lines stop short of each other. If they should meet, join them or raise the tolerance above this gap.",
    "closed-loop": "These lines missed each other only by rounding, and now close a loop. Check that they meet.",
    "open-loop": "Closing this gap would make a loop, so it is left open. If the lines do meet, snap them together.",
    "broken-link": "The fields link this line to one that is far away, so they were not joined. Check its values.",
    "dead-end": "Water would end here, but the lines may be drawn backwards. Give an outlet, or reverse lines.",
    "turned-line": "This line ran head to head into others, and was reversed. Give an outlet to confirm that.",
    "guessed-direction": "This channel of a braid did not drain as drawn, and was reversed. Check its direction.",
    "source-in-loop": "Water leaves this point both ways round a loop. Check the direction of the lines.",
    "ring": "Water would run round and come back here. Split the ring at its far side, and reverse one half.",
    "outlet-midstream": "The river goes on past this outlet. Move it to the mouth, or check the lines beyond it.",
    "far-site": "This site is far from the river. Check its coordinates.",
}


@dataclass(frozen=True)
class Problem:
    """A place to look at. `kind` is a key of `ADVICE`; `gap` is a distance, for the kinds that have one."""

    kind: str
    x: float
    y: float
    gap: float = float("nan")


def problems_at(kind: str, xy: np.ndarray, gaps: np.ndarray | None = None) -> tuple[Problem, ...]:
    """One problem of this kind at each point."""
    widths = np.full(len(xy), np.nan) if gaps is None else gaps
    return tuple(Problem(kind, x, y, gap) for (x, y), gap in zip(xy.tolist(), widths.tolist()))


def places(problems: Sequence[Problem]) -> str:
    """The first few coordinates, for a message.

    >>> places([Problem("gap", 1.5, 2.0)])
    '(1.5, 2)'
    """
    return listed((f"({figure(problem.x, 8)}, {figure(problem.y, 8)})" for problem in problems), 3)
