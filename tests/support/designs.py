"""Invented sampling designs: clusters with planted patterns, plots in blocks, and repeated visits."""

import numpy as np
import pandas as pd

SIDE = 10_000


def clustered(random, count, clusters, spread):
    """Sites scattered about random centres, with a standard deviation of `spread` metres."""
    centres = random.uniform(0, SIDE, (clusters, 2))
    return centres[np.arange(count) % clusters] + spread * random.normal(size=(count, 2))


def waves(random, xy, wavelength, count):
    """`count` smooth fields of variance 1, each a sum of 12 waves of one length."""
    angle = random.uniform(0, np.pi, 12 * count)
    along = xy @ np.array([np.cos(angle), np.sin(angle)]) * 2 * np.pi / wavelength
    fields = np.cos(along + random.uniform(0, 2 * np.pi, 12 * count)).reshape(len(xy), count, 12).sum(axis=2)
    return (fields - fields.mean(axis=0)) / fields.std(axis=0)


def planted(random, xy, fine, responses=10):
    """Responses with patterns of 5 km and of `fine` metres, and as much noise; and the patterns' share."""
    patterns = (waves(random, xy, 5000, responses) + waves(random, xy, fine, responses)) / np.sqrt(2)
    values = patterns + random.normal(size=patterns.shape)
    return pd.DataFrame(values).add_prefix("sp"), patterns.var(axis=0).sum() / values.var(axis=0).sum()


def counts_with_a_group_effect(random, group, species=20):
    """Poisson counts whose means differ among the groups, with no spatial pattern."""
    means = np.exp(1 + 0.6 * random.normal(size=(group.max() + 1, species)))
    return pd.DataFrame(random.poisson(means[group])).add_prefix("sp")


def in_groups(random, groups, size, scatter, side=SIDE):
    """A table of `size` records in each group, `scatter` metres about its place: x, y, group and 20 species."""
    group = np.repeat(np.arange(groups), size)
    xy = random.uniform(0, side, (groups, 2))[group] + scatter * random.normal(size=(len(group), 2))
    places = pd.DataFrame({"x": xy[:, 0], "y": xy[:, 1], "group": group})
    return pd.concat([places, counts_with_a_group_effect(random, group)], axis=1)
