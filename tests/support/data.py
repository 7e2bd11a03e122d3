"""Example data, reference values, and comparing with them."""

import json
import os
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

ROOT = Path(__file__).resolve().parents[2]
MITE = ROOT / "help" / "examples" / "mite.csv"
JURA = ROOT / "help" / "examples" / "jura.csv"
JURA_VALIDATION = ROOT / "help" / "examples" / "jura_validation.csv"
MEUSE, GILGAI, DOUBS = (ROOT / "tests" / "data" / f"{name}.csv" for name in ("meuse", "gilgai", "doubs"))


def reference(name):
    return json.loads((ROOT / "tests" / "data" / "reference" / f"{name}.json").read_text(encoding="utf-8"))


def outside_file(relative):
    """A data set that may not be redistributed with the plugin, from the folder beside the checkout."""
    path = ROOT.parent / "shared" / relative
    if not path.exists():
        message = f"{relative} is not distributed with the plugin, and is not in {path.parent}"
        if os.environ.get("CI") == "true":
            pytest.fail(message)
        pytest.skip(message)
    return path


def mite_xy():
    return pd.read_csv(MITE)[["x", "y"]].to_numpy()


def grid(columns, rows):
    return np.array([[x, y] for y in range(1, rows + 1) for x in range(1, columns + 1)], float)


def rotated(xy, degrees):
    angle = np.radians(degrees)
    return xy @ np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])


def pair_set(pairs):
    return {tuple(sorted(pair)) for pair in np.asarray(pairs).tolist()}


def text_of(notes, warnings_only=False):
    return "\n".join(note.text for note in notes if note.is_warning or not warnings_only)


def assert_close(actual, expected, tolerance=1e-7):
    """Within a tolerance relative to the largest expected value."""
    expected = np.asarray(expected, float)
    assert np.shape(actual) == expected.shape
    np.testing.assert_allclose(actual, expected, rtol=0, atol=tolerance * np.abs(expected).max())


def tie_groups(case, count):
    tied = [np.array(group) - 1 for group in case["tied_groups"]]
    return tied + [np.array([k]) for k in range(count) if not any(k in group for group in tied)]


def assert_matches_reference(case, eigenvalues, vectors, moran=None):
    """Eigenvalues, vectors (of variance 1) up to sign and rotation within ties, and Moran's I summed over ties."""
    assert_close(eigenvalues, case["eigenvalues"])
    unit = np.asarray(vectors) / np.sqrt(len(vectors))
    groups = tie_groups(case, len(eigenvalues))
    for rank, expected in enumerate(np.array(case["vectors"])):
        span = unit[:, next(group for group in groups if rank in group)]
        assert_close(span @ (span.T @ expected), expected)
    if moran is not None:
        assert_close([np.asarray(moran)[g].sum() for g in groups], [np.array(case["moran"])[g].sum() for g in groups])


def install_in(folder):
    """A copy of the library that other processes can import as `multiscale`. Windows lets few users make a link."""
    for name in ("api", "engine", "help/examples"):
        # Wine lacks the system call behind the default way of copying.
        shutil.copytree(ROOT / name, folder / "multiscale" / name, copy_function=shutil.copyfile)
    for name in ("__init__.py", "metadata.txt"):
        shutil.copy(ROOT / name, folder / "multiscale")
