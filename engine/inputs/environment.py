"""The explanatory variables of a model: fields of the sites, and the bands of rasters."""

from __future__ import annotations

from collections.abc import Sequence

from ..runtime.libraries import pd
from ..runtime.notes import listed
from ..text.variables import match_fields
from . import kinds, raster_variables, variables
from .run import Run
from .site_layer import SiteLayer

_TAKE_RASTERS = ("EXPLANATORY", "CANDIDATES", "SET1")


def declare_rasters(joins: str = "the explanatory variables") -> kinds.Parameter:
    """RASTERS, which `read` adds to one of the lists of fields."""
    help_text = (
        f"Each band joins {joins}. It is read at the points, or averaged over the polygons, in any CRS. A paletted or "
        "categorical raster is read as classes. If a list of fields names bands, only those are used."
    )
    return kinds.rasters("RASTERS", "Environment from rasters", help_text)


def read(run: Run, layer: SiteLayer, lists: Sequence[str]) -> list[pd.DataFrame]:
    """For each of these parameters, its numbers and factors at the sites in use."""
    if not (run.declares("RASTERS") and run.has("RASTERS")):
        return [variables.read_explanatory(run, layer, name) for name in lists]
    table = layer.table
    bands = {
        f"{name}_raster" if table.find(name) else name: band for name, band in raster_variables.named_bands(run).items()
    }
    known = [*table.field_names, *bands]

    def names(name: str) -> list[str]:
        texts = run.texts(name, known) if run.has(name) or name not in _TAKE_RASTERS else []
        return match_fields([table.aliases.get(text, text) for text in texts], known, name)

    factors = names("FACTORS")
    factors += [f"{name}_raster" for name in factors]
    chosen = {name: names(name) for name in lists}
    used = [name for name in bands if any(name in one for one in chosen.values())]
    if not used:
        used = list(bands)
        chosen[next(name for name in lists if name in _TAKE_RASTERS)] += used
    elif idle := [name for name in bands if name not in used]:
        run.note(f"Only the bands of RASTERS that are named are used, and not {listed(idle)}.")
    sampled = raster_variables.at_sites(run, layer, raster_variables.as_factors({k: bands[k] for k in used}, factors))
    frames = []
    for name, columns in chosen.items():
        own = variables.explanatory_of(run, layer, [one for one in columns if one not in bands], factors, name)
        frames.append(own.join(sampled[[one for one in columns if one in bands]])[columns])
    return frames
