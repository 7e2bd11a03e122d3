"""Invented rivers, and ways of redrawing them."""

import numpy as np

# A stem from (0, 100) down to the mouth at (0, 0), and a tributary from each side.
STEM = [[0, 100], [0, 60], [0, 30], [0, 0]]
EAST = [[40, 90], [0, 60]]
WEST = [[-40, 60], [0, 30]]


def arrays(*lines):
    return [np.array(line, float) for line in lines]


def branching_river(random, reaches, bends=2):
    """A tree of lines drawn downstream to a mouth at (0, 0). Each branch keeps to its own strip, so none cross."""
    lines, tips = [], [(np.zeros(2), -0.5, 0.5, reaches)]
    while tips:
        foot, left, right, count = tips.pop()
        head = np.array([(left + right) / 2 * 60 * reaches, foot[1] + random.uniform(60, 140)])
        along = np.linspace(0, 1, bends + 2)[:, None]
        line = head + along * (foot - head)
        line[1:-1, 0] += random.uniform(-5, 5, bends)
        line[-1] = foot
        lines.append(line)
        if count >= 3:
            first = 1 + 2 * int(random.integers((count - 1) // 2))
            middle = left + (right - left) * first / (count - 1)
            tips += [(head, left, middle, first), (head, middle, right, count - 1 - first)]
    return lines


def lattice_river(random, reaches):
    """A square catchment in which each node drains toward one corner, to the west or the south at random."""
    side = round(np.sqrt(reaches))
    heads = np.indices((side, side)).reshape(2, -1).T[1:]
    goes_west = np.where((heads == 0).any(axis=1), heads[:, 1] == 0, random.random(len(heads)) < 0.5)
    steps = np.where(goes_west[:, None], [-1, 0], [0, -1])
    lines = 500.0 * (heads[:, None] + np.linspace(0, 1, 5)[:, None] * steps[:, None])
    lines[:, 1:-1] += random.uniform(-30, 30, (len(lines), 3, 2))
    return list(lines)


def points_on(random, lines, count):
    chosen = [lines[k] for k in random.integers(len(lines), size=count)]
    steps = [(line, random.integers(len(line) - 1), random.uniform(0.1, 0.9)) for line in chosen]
    return np.array([line[k] + t * (line[k + 1] - line[k]) for line, k, t in steps])


def split(random, lines):
    """Cut about half of the lines, between two vertices."""
    result = []
    for line in lines:
        k = random.integers(len(line) - 1)
        cut = line[k] + random.uniform(0.05, 0.95) * (line[k + 1] - line[k])
        result += (
            [np.vstack([line[: k + 1], cut]), np.vstack([cut, line[k + 1 :]])] if random.random() < 0.5 else [line]
        )
    return result


def merged(random, lines):
    """Run lines on through some junctions, so that tributaries end on an unsplit stem."""
    lines = list(lines)
    for _ in range(len(lines) // 2):
        upper = lines.pop(random.integers(len(lines)))
        lower = next((k for k, line in enumerate(lines) if (line[0] == upper[-1]).all()), None)
        lines.append(upper if lower is None else np.vstack([upper, lines.pop(lower)[1:]]))
    return lines


def shuffled(random, lines):
    return [lines[k] for k in random.permutation(len(lines))]


def some_reversed(random, lines):
    return [line[::-1] if random.random() < 0.5 else line for line in lines]


def with_loose_ends(random, lines, error):
    """Move both ends of every line by up to `error` in x and y."""
    result = [line.copy() for line in lines]
    for line in result:
        line[[0, -1]] += random.uniform(-error, error, (2, 2))
    return result
