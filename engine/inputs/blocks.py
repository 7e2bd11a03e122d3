"""The permutations of a test, and the blocks that restrict them."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

from ..runtime.choices import AUTOMATIC, PERMUTE_CHOICES
from ..runtime.errors import InputError
from ..runtime.libraries import np, pd
from ..runtime.notes import counted, listed
from ..text.fields import as_label
from . import kinds, models, randomness, sites, variables
from .run import Run
from .site_layer import SiteLayer

if TYPE_CHECKING:
    from ..models.blocks import Blocks
    from ..models.permutations import Permutations

_FEW_BLOCKS = 8


def declare() -> list[kinds.Parameter]:
    """BLOCK_FIELD, PERMUTE, PERMUTATIONS and SEED."""
    return [
        kinds.field(
            "BLOCK_FIELD",
            "Block of each site",
            "A field that says which records belong together: the plots of one block, or the visits to one site. The "
            "tests then do not take them as independent. Blocks may differ in size.",
        ),
        kinds.advanced(
            kinds.choice(
                "PERMUTE",
                "What to shuffle, with blocks",
                "within-blocks compares the sites of each block with each other. whole-blocks compares the blocks. "
                "automatic takes whole blocks for what is constant within blocks, such as a treatment given to whole "
                "blocks, and shuffles within them for the rest.",
                PERMUTE_CHOICES,
            )
        ),
        *randomness.declare_permutations(),
    ]


def read_sites(run: Run) -> SiteLayer:
    """As `sites.read`, without the sites that have no value in BLOCK_FIELD."""
    layer = sites.read(run)
    if not (field := variables.one_name(run, layer, "BLOCK_FIELD")):
        return layer
    return layer.without(pd.isna(_labels(layer, field)), f"no value in '{field}'")


def read(run: Run, layer: SiteLayer, *tested: pd.DataFrame, moves_rows: bool = False) -> Permutations:
    """The permutations for the sites in use, which come from `read_sites`.

    Args:
        tested: the variables that the tests are about, so that the log can say how each is shuffled.
        moves_rows: whether the tests move whole blocks as they are, which needs blocks of equal size, instead of
            shuffling their means.
    """
    from ..models.blocks import Blocks
    from ..models.permutations import WHOLE_BLOCKS

    permutations = models.read_permutations(run)
    if not (field := variables.one_name(run, layer, "BLOCK_FIELD")):
        return permutations
    labels = _labels(layer, field)
    variables.warn_of_lookalikes(run, field, labels)
    blocks = Blocks.of(labels)
    _require_groups(blocks, field)
    permute = run.choice("PERMUTE")
    sizes = " to ".join(f"{size:,}" for size in dict.fromkeys((blocks.sizes.min(), blocks.sizes.max())))
    run.note(f"The field '{field}' makes {counted(blocks.count, 'block')} of {sizes} sites.")
    constant, varying = _by_level(blocks, [frame.loc[layer.rows] for frame in tested])
    _say_what_is_shuffled(run, permute, constant, varying)
    if permute == WHOLE_BLOCKS or (permute == AUTOMATIC and constant):
        _warn_of_weak_tests(run, blocks, moves_rows)
    return replace(permutations, blocks=blocks, permute=permute)


def _labels(layer: SiteLayer, field: str) -> np.ndarray:
    return np.array([as_label(value) for value in layer.table.values(field)], object)[layer.rows]


def _require_groups(blocks: Blocks, field: str) -> None:
    advice = "Choose a field that names the block or the site of each record, or leave BLOCK_FIELD empty."
    if blocks.count == 1:
        raise InputError(f"The block field '{field}' has the same value at every site. {advice}")
    if blocks.sizes.max() == 1:
        raise InputError(f"The block field '{field}' has a different value at every site. {advice}")


def _by_level(blocks: Blocks, frames: list[pd.DataFrame]) -> tuple[list[str], list[str]]:
    """The variables that are constant within every block, and the others."""
    from ..models.design import DesignMatrix, is_constant

    is_varying = {}
    for frame in frames:
        for name in frame:
            values = DesignMatrix.of(frame[[name]], len(frame)).values
            if not is_constant(values).all():
                is_varying[str(name)] = bool(blocks.vary_within(values).any())
    return [name for name in is_varying if not is_varying[name]], [name for name in is_varying if is_varying[name]]


def _say_what_is_shuffled(run: Run, permute: str, constant: list[str], varying: list[str]) -> None:
    from ..models.permutations import WHOLE_BLOCKS, WITHIN_BLOCKS

    if permute == WHOLE_BLOCKS:
        run.note("The tests shuffle whole blocks, so they see only the differences between the blocks.")
    elif permute == WITHIN_BLOCKS or not constant:
        run.note("The tests shuffle sites within their blocks, so they see only the differences within the blocks.")
        if constant:
            run.warn(
                f"Shuffling within blocks cannot test what is constant within them: {listed(constant)}. Set PERMUTE "
                "to automatic."
            )
    else:
        run.note(f"The tests shuffle whole blocks for what is constant within them: {listed(constant)}.")
        if varying:
            run.note(f"The tests shuffle sites within their blocks for the rest: {listed(varying)}.")
            run.note("A test of both kinds of variable together makes both shuffles, and doubles the lesser p-value.")


def _warn_of_weak_tests(run: Run, blocks: Blocks, moves_rows: bool) -> None:
    if blocks.count < _FEW_BLOCKS:
        run.warn(
            f"A test of whole blocks has only {blocks.count} units to shuffle, however many sites they hold. It can "
            "miss even a strong effect, so a large p-value says little."
        )
    if moves_rows and not blocks.are_equal:
        run.warn(
            "The blocks differ in size, and here a block changes places only with blocks of its own size. The tests "
            "hold, but can miss more. For stronger ones, give a layer with one record of means for each block."
        )
