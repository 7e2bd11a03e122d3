"""What MEM, dbMEM and AEM share: which eigenfunctions to keep, and the outputs that hold them."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import TYPE_CHECKING

from ...inputs import kinds
from ...inputs.kinds import Declaration
from ...inputs.run import Run
from ...inputs.site_layer import SiteLayer
from ...outputs.layers import LayerOutput, table_output, with_scores
from ...runtime.choices import DEFAULT_MAX_COUNT, KEEP_RULES, NORMALIZATIONS
from ...runtime.libraries import pd
from ..method import Results

if TYPE_CHECKING:
    from ...eigenfunctions.basis import Eigenbasis, Selection
    from ...reports.eigenfunctions import Setting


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
        from ...reports.eigenfunctions import eigenfunction_report

        self.run.tell(basis.notes)
        names = basis.names(self.prefix)

        def sites() -> LayerOutput:
            return with_scores(layer, pd.DataFrame(basis.vectors, columns=names, copy=False))

        return {
            "OUTPUT": sites,
            "EIGENVALUES": lambda: table_output(basis.table(self.prefix)),
            "REPORT": lambda: eigenfunction_report(basis, self.prefix, self.selection.keep, setting),
            "COUNT": basis.count,
        }


def read(run: Run, layer: SiteLayer) -> Request:
    """The request, once it is sure that the new columns' names are free."""
    from ...eigenfunctions.basis import Selection

    prefix = run.text("PREFIX")
    if run.wants("OUTPUT"):  # two sets under one prefix could not be told apart, even where no name clashes
        layer.refuse_taken(filter(re.compile(rf"{re.escape(prefix)}[1-9]\d*", re.I).fullmatch, layer.table.field_names))
    layer.reserve_numbered("OUTPUT", prefix)
    return Request(run, Selection(run.choice("KEEP"), run.integer("MAX_COUNT")), prefix)
