"""The names of species, and of the fields that hold them and their counts."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from itertools import combinations

# The likelier names come first. They are compared in lower case, without spaces or marks.
SPECIES_FIELDS = (
    "species",
    "acceptedscientificname|scientificname|speciesname|taxonname|latinname|sciname",
    "taxon|taxa|speciescode|spcode|sppcode|spp|sp|espece|espèce|especie|especies|espécie|specie|art|artname|soort|druh",
    "speciesid|taxonid|commonname|vernacularname|otu|otuid|asv",
)
SITE_FIELDS = (
    "(site|plot|station|releve|relevé|quadrat|locality)(id|no|nr|name|code|number)?",
    "(sample|stand|trap|core|location|point)(id|no|nr|name|code|number)?",
    "eventid",
)
COUNT_FIELDS = (
    "individualcount|count|counts|abundance|abund|individuals|nindividuals|numberofindividuals|anzahl|effectif"
    "|individuen|abondance|abundancia|(total|observation|species)(count|abundance)",
    "organismquantity|cover|percentcover|coverpercent|density|biomass|quantity|catch|cpue|presence|present"
    "|(cover|abundance)(pct|percent|class|code|score)|deckung|recouvrement",
    "n|nb|nombre|qty|number|num|total|amount|value|freq",
)

_BINOMIAL = re.compile(r"[A-Z][a-z]{2,}[ _.][a-z]{3,}\b.*|[A-Z][a-z]{2,}[ _.]spp?\.?")
_BELOW_SPECIES = re.compile(r"\b(subsp|ssp|var|f|agg|x)\b")
_SHORTEST_WITH_A_SLIP = 8


def field_named(names: Iterable[str], patterns: Sequence[str]) -> str:
    """The field whose name fits the earliest of the patterns; empty if there is none.

    >>> field_named(["scientificName", "Plot ID"], SITE_FIELDS)
    'Plot ID'
    """
    plain = {name: re.sub(r"\(.*\)|^dwc:|[\W_]", "", name.lower()) for name in names}
    return next((name for pattern in patterns for name, text in plain.items() if re.fullmatch(pattern, text)), "")


def are_species_names(labels: Iterable[object]) -> bool:
    """Whether most are written as a genus and its epithet."""
    verdicts = [isinstance(label, str) and bool(_BINOMIAL.fullmatch(label.strip())) for label in set(labels) - {None}]
    return len(verdicts) >= 3 and 2 * sum(verdicts) > len(verdicts)


def alike_species(names: Iterable[str]) -> list[tuple[str, str]]:
    """The pairs of names that may be one species: they differ in case or marks, in an author, or in one letter.

    >>> alike_species(["Salmo trutta", "Salmo trutta L.", "Salmo truta", "Salmo salar", "Carex sp1", "Carex sp2"])
    [('Salmo truta', 'Salmo trutta'), ('Salmo truta', 'Salmo trutta L.'), ('Salmo trutta', 'Salmo trutta L.')]
    """
    groups: dict[str, set[str]] = {}
    for name in names:
        key = _without_author(name)
        # Two names that are one slip apart become the same when a letter is taken from one or from both.
        is_long = _SHORTEST_WITH_A_SLIP <= len(key) <= 64 and not re.search(r"\d| spp? ", key)
        shorter = {key[:place] + key[place + 1 :] for place in range(len(key))} if is_long else set()
        for variant in {key, *shorter}:
            groups.setdefault(variant.replace(" ", ""), set()).add(name)
    return sorted({(a, b) for group in groups.values() for a, b in combinations(sorted(group)[:10], 2)})


def _without_author(name: str) -> str:
    words = re.sub(r"[_.]", " ", name).split()
    has_author = len(words) > 2 and re.match(r"[(A-Z]", words[2]) and len(words[1]) > 3 and words[1].islower()
    kept = words[:2] if has_author and not _BELOW_SPECIES.search(name) else words
    return " ".join(kept).casefold()
