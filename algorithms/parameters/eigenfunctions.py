"""What MEM, dbMEM and AEM share: which eigenfunctions to keep, and the outputs that hold them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from ...engine.runtime.choices import DEFAULT_MAX_COUNT, KEEP_RULES, NORMALIZATIONS
from ...engine.runtime.libraries import pd
from ..base import Declaration
from ..delivery import Results
from ..layers import styles
from ..layers.outputs import LayerOutput, table_output
from ..layers.sites import SiteLayer
from ..run import Run
from . import kinds

if TYPE_CHECKING:
    from ...engine.eigenfunctions.basis import Eigenbasis, Selection
    from ...engine.reports.eigenfunctions import Setting


def declare_normalize() -> kinds.Parameter:
    """NORMALIZE."""
    return kinds.choice(
        "NORMALIZE",
        "Normalization",
        "none gives the classic eigenfunctions. row makes each site's weights sum to 1. laplacian keeps the first "
        "eigenfunctions broad on large or clustered designs: choose it if you are warned that they have collapsed.",
        NORMALIZATIONS,
    )


def declare(method: str, prefix: str, keep: str = "positive") -> list[Declaration]:
    """KEEP, MAX_COUNT, PREFIX and the outputs."""
    return [
        kinds.choice(
            "KEEP",
            "Eigenfunctions to keep",
            "positive: Moran's I above 0, the patterns in which neighbours are alike. above-expected: above "
            "-1/(n - 1), its value by chance. negative: neighbours differ, as under competition. all: every one.",
            KEEP_RULES,
            keep,
        ),
        kinds.advanced(
            kinds.integer(
                "MAX_COUNT",
                "Most eigenfunctions to keep",
                "The first are kept (of negative MEM, the most negative), with a warning if there are more. "
                "With thousands of sites, a few hundred are much faster than all.",
                DEFAULT_MAX_COUNT,
            )
        ),
        kinds.advanced(
            kinds.text(
                "PREFIX",
                "Prefix of the new columns",
                "The columns are this text and the eigenfunction's rank. Change it to put a second set on one layer.",
                prefix,
            )
        ),
        kinds.layer_output(
            "OUTPUT",
            f"Sites with {method}",
            "Every site, with a new column for each eigenfunction, of mean 0 and variance 1. Sites left out have NULL.",
            kinds.ANY_GEOMETRY,
            by_default=True,
        ),
        kinds.layer_output(
            "EIGENVALUES",
            f"{method} eigenvalues",
            "A row for each eigenfunction: name, eigenvalue, moran_i, spread (the share of the sites that it lives on) "
            "and scale (the typical width of its patches).",
            kinds.TABLE,
        ),
        kinds.report_output(),
        kinds.number_output("COUNT", "Number of eigenfunctions"),
    ]


@dataclass(frozen=True)
class Request:
    """Which eigenfunctions were asked for, and what to call them."""

    run: Run
    selection: Selection
    prefix: str

    def results(self, basis: Eigenbasis, layer: SiteLayer, setting: Setting) -> Results:
        """The outputs that `declare` promised."""
        from ...engine.reports.eigenfunctions import eigenfunction_report

        self.run.tell(basis.notes)
        names = basis.names(self.prefix)

        def sites() -> LayerOutput:
            style = styles.diverging(names[0], basis.vectors[:, 0]) if names else styles.plain_sites
            return layer.extended(pd.DataFrame(basis.vectors, columns=names, copy=False), style)

        return {
            "OUTPUT": sites,
            "EIGENVALUES": lambda: table_output(basis.table(self.prefix)),
            "REPORT": lambda: eigenfunction_report(basis, self.prefix, self.selection.keep, setting),
            "COUNT": basis.count,
        }


def read(run: Run, layer: SiteLayer) -> Request:
    """The request, once it is sure that the new columns' names are free."""
    from ...engine.eigenfunctions.basis import Selection

    prefix = run.text("PREFIX")
    layer.reserve_numbered("OUTPUT", prefix)
    return Request(run, Selection(run.choice("KEEP"), run.integer("MAX_COUNT")), prefix)
