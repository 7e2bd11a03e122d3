"""The report on Moran spectral randomization."""

from __future__ import annotations

from ...diagnostics.surrogates import Surrogates
from ...runtime.libraries import pd
from ...runtime.notes import counted, listed
from ...space.sites import Sites
from ..page import Listing, Report, Section
from ..patterns import pattern_chart
from ..words import for_reading

_COPIES_SHOWN = 3
_CAUTION = (
    "Tests on these copies find too many relations where patches are broad or the sites are clustered. The spatial "
    "test of 'Redundancy analysis (RDA)' keeps its level there."
)


def surrogates_report(result: Surrogates, method: str, sites: Sites | None) -> Report:
    """What the copies keep, a few of them beside the data, and the tests of the correlations."""
    names = result.fields.names
    observed = result.moran[0]
    copies = result.moran[1:]
    kept = "mean and variance" if len(names) == 1 else "means, variances and correlations with each other"
    lowest = copies.min(axis=0)
    highest = copies.max(axis=0)
    spread = "the same" if method == "singleton" else f"from {lowest[0]:.3f} to {highest[0]:.3f}"
    findings = [
        f"The {method} method made {counted(len(copies), 'random copy', 'random copies')} of {listed(names)}, with the "
        f"same {kept}. Moran's I of {names[0]} is {observed[0]:.3f} in the data, and {spread} in the copies.",
        _CAUTION,
    ]
    first = result.values[:_COPIES_SHOWN, :, 0] - result.fields.values[:, 0].mean()
    patterns = {"Data": result.fields.centred[:, 0], **{f"Copy {k + 1}": values for k, values in enumerate(first)}}
    moran = {"Field": names, "Data": observed, "Mean of the copies": copies.mean(axis=0)}
    moran |= {"Lowest": lowest, "Highest": highest}
    sections: list[Section] = [
        pattern_chart(
            f"{names[0]} and its copies", "The patches should be of a like size, in other places.", patterns, sites
        ),
        Listing("Moran's I", "On the row-standardized network.", pd.DataFrame(moran).round(3)),
    ]
    if len(names) > 1:
        reading = (
            "p is two-sided, and compares r with the correlations of the first field's copies with the real second "
            f"field. It cannot be below {1 / (len(copies) + 1):.2g}, and is not corrected for the number of pairs."
        )
        sections.append(Listing("Correlations", reading, for_reading(result.correlation_tests())))
    return Report(findings, sections)
