"""The reference kit's files: one for each stage, holding cases by name."""

from __future__ import annotations

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from rvst.storage.document import Format

#: The stages that every kit has. Each builds on those before it, except the bootstrap.
STAGES = (
    "margins",
    "pair_copulas",
    "vine_density",
    "conditional",
    "objectives",
    "scenarios",
    "bootstrap",
)
#: The optional stages, by folder. Each set has a folder of its own, so that an older port, which
#: answers every file in the folders that it knows, is not given stages that it does not know.
_FOLDERS = {"optional": ("student_t", "rescaling", "block_length"), "tail": ("simulation", "tail")}
OPTIONAL_STAGES = tuple(stage for stages in _FOLDERS.values() for stage in stages)
ALL_STAGES = (*STAGES, *OPTIONAL_STAGES)
STAGE_FILE = Format(
    "rvst-reference",
    1,
    "a stage of an rvst reference kit",
    "A kit, and a port's answers, must be laid out as `rvst reference export` writes them.",
)


def stage_path(folder: str | os.PathLike, stage: str) -> Path:
    inner = next((name for name, stages in _FOLDERS.items() if stage in stages), "")
    return Path(folder).expanduser() / inner / f"{stage}.json"


@dataclass(frozen=True, eq=False)
class Quantity:
    """rvst's values, and how far from each a port's may lie: NaN where it cannot be judged."""

    values: np.ndarray
    tolerance: np.ndarray

    def confirmed_by(self, second: np.ndarray) -> Quantity:
        """Stops judging any value from which `second` differs by over a tenth of the tolerance."""
        with np.errstate(invalid="ignore"):
            agreed = np.isfinite(self.values) & (
                np.abs(second - self.values) <= self.tolerance / 10
            )
        return Quantity(self.values, np.where(agreed, self.tolerance, np.nan))


@dataclass(frozen=True, eq=False)
class Case:
    name: str
    inputs: dict[str, Any]
    answers: dict[str, Quantity]

    def to_json(self) -> dict[str, Any]:
        return {
            "inputs": self.inputs,
            "answers": {name: _with_nulls(q.values) for name, q in self.answers.items()},
            "tolerances": {
                name: _with_nulls(np.array([float(f"{t:.2g}") for t in q.tolerance]))
                for name, q in self.answers.items()
            },
        }


def _with_nulls(values: np.ndarray) -> list[float | None]:
    return [value.item() if np.isfinite(value) else None for value in values]
