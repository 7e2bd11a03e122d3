"""How reports speak of the spatial test, and of the permutation test beside it."""

from __future__ import annotations

from ...models.permutations import LEVEL, Permutations
from ...models.spatial.fitting import Fitted
from ...models.spatial.relation import SpatialTest, Where, sites_of
from ...runtime.libraries import pd
from ...runtime.notes import roughly
from ...space.surfaces import measured
from .. import citations
from ..page import Passage
from ..words import for_reading, p_text, percent

SOURCES = (citations.WAGNER_2015, citations.CLAPPE_2018)


def assumption(permutations: Permutations) -> str:
    """What the permutation test takes for granted, as in 'it takes ...'."""
    return "the sites as independent" + (", apart from their blocks" if permutations.blocks else "")


def verdict(test: SpatialTest) -> str:
    """Whether there is a relation, as in 'the variables ... the responses'."""
    if test.p > LEVEL:
        return "are not significantly related to"
    return "may be related to" if test.is_doubtful else "are significantly related to"


def spatial_p(test: SpatialTest) -> str:
    """The p-value, as a clause."""
    doubt = ", but see the warning on smooth values" if test.is_doubtful else ""
    return f"the spatial test gives {p_text(test.p)}{doubt}"


def corrected_text(share: float) -> str:
    """A corrected R², which is below 0 if chance would explain more."""
    return percent(share) if share > 0 else f"{percent(share)}, which is no more than chance"


def with_both_tests(table: pd.DataFrame, permutations: Permutations) -> pd.DataFrame:
    """A table for reading, with the spatial test before the permutation test, and each named for what it is."""
    last = [name for name in ("corrected_r2", "p_spatial", "p") if name in table]
    shown = for_reading(table[[*table.columns.drop(last), *last]])
    free = "p by blocks" if permutations.blocks else "p if sites were independent"
    return shown.rename(columns={"p": free, "P spatial": "Spatial p", "Corrected r 2": "Corrected R²"})


def method_passage(test: SpatialTest, where: Where, permutations: Permutations) -> Passage:
    """The spatial test in words that a paper's methods can use."""
    paragraphs = [
        "The relation was tested by Moran spectral randomization (Wagner & Dray 2015). It used the eigenvectors of a "
        "spatial covariance, fitted to the variables by restricted maximum likelihood, instead of those of a network. "
        "Both tables were projected on these, and weighted by a covariance fitted to the responses. The p-value is the "
        f"larger of two, each from {permutations.count:,} sets of random signs, given to the eigenvectors or to the "
        "sites. The corrected R² discounts the mean R² under random signs (after Clappe et al. 2018), and tends to "
        "understate a true effect. This combination is the software's own and has not been published. The page 'The "
        "spatial test' of its manual defines it in full."
    ]
    if permutations.blocks:
        paragraphs[0] += (
            " Whole blocks were compared by their means, and sites within blocks after removing those means; 'What was"
            " done' says which applied to each variable."
        )
    if test.environment and test.responses:
        paragraphs.append(
            f"The covariance fitted to the variables was {_described(test.environment, where)}. That of the responses "
            f"was {_described(test.responses, where)}. They serve the test, and are too rough for mapping."
        )
    return Passage("The spatial test, for your methods", paragraphs)


def _described(fitted: Fitted, where: Where) -> str:
    if fitted.nugget == 1:
        return "that of noise, without spatial structure"
    covariance = fitted.covariance
    surface = sites_of(where).surface
    shape = covariance.shape if covariance.is_overland else f"exponential ({covariance.shape})"
    stretch = f", {covariance.ratio:.2g} times as long one way as the other" if covariance.ratio > 1 else ""
    return f"{shape}, with a range of about {measured(float(roughly(fitted.length)), surface)}{stretch}"
