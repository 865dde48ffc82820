"""What a refit keeps of an earlier model."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Mapping

from rvst.laws.base import Law
from rvst.laws.margin import Margin
from rvst.laws.vine_law import VineLaw
from rvst.maps.regression import Smooth


@dataclass(frozen=True, eq=False)
class Choices:
    """The selections that a refit keeps. Anything that is not set here is selected afresh.

    Of a fitted part, only the form is kept: its structure, families or knots. Its parameters are
    estimated again.
    """

    screened: tuple[int, ...] | None = None
    law: str | None = None
    laws: Mapping[str, Law] = field(default_factory=dict)
    joint_vine: VineLaw | None = None
    loss_margin: Margin | None = None
    loss_map: str | None = None
    smooth_map: Smooth | None = None
