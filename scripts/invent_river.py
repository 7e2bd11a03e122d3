"""Invent the example river and its species, and write them into help/examples."""

from __future__ import annotations

import numpy as np
import pandas as pd

from headless import ROOT

MOUTH = np.array([500_000.0, 100_000.0])  # in the open sea of UTM zone 31N, where no one can take it for a real river
STEP = 250.0
SITE_COUNT = 80


def grow(random: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Nodes, and the one downstream of each. A stream grows toward each spring from the nearest lower node."""
    springs = random.uniform([-9000, 2500], [9000, 17_000], (400, 2))
    springs = springs[np.abs(springs[:, 0]) < 1500 + 0.7 * springs[:, 1]]
    nodes, below = [np.array([0.0, STEP * k]) for k in range(9)], list(range(-1, 8))
    for spring in springs[np.argsort(-np.hypot(*springs.T))[[0, 5, 20]].tolist() + list(range(45))]:
        gaps = np.hypot(*(np.array(nodes) - spring).T)
        if gaps.min() < 1700:
            continue
        # Favouring nodes nearer the mouth makes tributaries join at a natural angle.
        last, bend = int(np.argmin(gaps + 0.5 * np.hypot(*np.array(nodes).T))), 0.0
        while np.hypot(*(way := spring - nodes[last])) > STEP:
            bend = 0.7 * bend + random.normal(0, 0.25)
            heading = np.arctan2(*way) + bend
            nodes.append(nodes[last] + STEP * np.array([np.sin(heading), np.cos(heading)]))
            below.append(last)
            last = len(nodes) - 1
    return np.array(nodes), np.array(below)


def way_down(node: int, below: np.ndarray) -> list[int]:
    """The nodes from this one to the mouth."""
    return [node, *way_down(below[node], below)] if node >= 0 else []


def reaches(nodes: np.ndarray, below: np.ndarray) -> pd.DataFrame:
    """A line for each stretch between junctions, drawn downstream."""
    inflows, lines = np.bincount(below[1:], minlength=len(nodes)), []
    for head in np.flatnonzero(inflows[1:] != 1) + 1:
        way = way_down(head, below)
        end = next(place for place, node in enumerate(way) if place and (inflows[node] > 1 or node == 0))
        lines.append(", ".join(f"{x:.0f} {y:.0f}" for x, y in MOUTH + nodes[way[: end + 1]]))
    return pd.DataFrame({"id": np.arange(len(lines)) + 1, "wkt": [f"LineString ({line})" for line in lines]})


def survey(nodes: np.ndarray, below: np.ndarray, random: np.random.Generator) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Counts at some nodes, and two barriers. Each is below about a quarter of the river, and parts communities."""
    ways = [way_down(node, below) for node in range(len(nodes))]
    share_above = np.bincount(np.concatenate(ways)) / len(nodes)
    weir = int(np.argmin(np.abs(share_above - 0.3)))
    is_apart = np.array([weir not in way and node not in ways[weir] for node, way in enumerate(ways)])
    falls = int(np.argmin(np.where(is_apart, np.abs(share_above - 0.22), np.inf)))
    sites = np.sort(random.choice(np.arange(1, len(nodes)), SITE_COUNT, replace=False))
    zone = np.array(["above weir" if weir in ways[s] else "above falls" if falls in ways[s] else "open" for s in sites])
    kilometres = np.array([len(ways[site]) - 1 for site in sites]) * STEP / 1000
    fading, is_open = np.exp(-kilometres / 7), zone == "open"
    means = [
        *(top * fading for top in (30, 15)),
        *(np.where(is_open, usual, 0.3) for usual in (12, 6)),
        np.where(zone == "above weir", 12, 1),
        np.where(zone == "above falls", 12, 1),
        *(np.full(SITE_COUNT, usual) for usual in (8, 4)),
    ]
    counts = {f"sp{k}": random.poisson(mean * random.gamma(4, 1 / 4, SITE_COUNT)) for k, mean in enumerate(means, 1)}
    x, y = (MOUTH + nodes[sites]).round().astype(int).T
    table = pd.DataFrame({"id": np.arange(SITE_COUNT) + 1, "x": x, "y": y, "zone": zone, "km": kilometres, **counts})
    x, y = (MOUTH + (nodes[[weir, falls]] + nodes[below[[weir, falls]]]) / 2).round().astype(int).T
    return table, pd.DataFrame({"id": [1, 2], "x": x, "y": y, "name": ["weir", "falls"], "passability": 0.05})


def main() -> None:
    random = np.random.default_rng(1)
    nodes, below = grow(random)
    reaches(nodes, below).to_csv(ROOT / "help" / "examples" / "invented_river.csv", index=False)
    sites, barriers = survey(nodes, below, random)
    sites.to_csv(ROOT / "help" / "examples" / "invented_river_sites.csv", index=False)
    barriers.to_csv(ROOT / "help" / "examples" / "invented_river_barriers.csv", index=False)


if __name__ == "__main__":
    main()
