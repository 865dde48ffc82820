"""Compare a port's answers with a kit's. Nothing here needs R."""

from __future__ import annotations

import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Callable, Iterable, Mapping

import numpy as np

from rvst.errors import Caution, InputError, RvstError, require_choice, warn
from rvst.storage.document import Node
from rvst.text.names import counted
from rvst.validation.kit import (
    ALL_STAGES,
    OPTIONAL_STAGES,
    STAGE_FILE,
    STAGES,
    Quantity,
    stage_path,
)

Port = Callable[[str, dict[str, Any]], Mapping[str, Any]]


class ReferenceMismatch(RvstError, AssertionError):
    """A port's answers are not the kit's. `stage` is the first stage that diverges.

    Parameters
    ----------
    report : str
        The message: a line for each stage, and the worst case of the first that diverges.
    stage : str
        That stage, which is kept as an attribute.

    Examples
    --------
    It is an AssertionError, so pytest reports it as a failed test:

    >>> from rvst.validation import ReferenceMismatch
    >>> issubclass(ReferenceMismatch, AssertionError)
    True
    """

    def __init__(self, report: str, stage: str = "") -> None:
        super().__init__(report)
        self.stage = stage


@dataclass
class _Tally:
    """One stage's comparison. `worst` is the largest error, as a multiple of its tolerance."""

    judged: int = 0
    unjudged: int = 0
    failed: set[str] = field(default_factory=set)
    worst: float = 0.0
    detail: str = ""

    def note(self, case: str, error: float, detail: str) -> None:
        if error > 1:
            self.failed.add(case)
        if error > self.worst:
            self.worst, self.detail = error, f'case "{case}": {detail}'

    def compare(self, case: str, name: str, wanted: Quantity, given: Any) -> None:
        judged = np.isfinite(wanted.tolerance)
        self.judged += judged.sum()
        self.unjudged += (~judged).sum()
        if given is None:
            return self.note(case, np.inf, f"{name} is missing")
        values = _numbers(given)
        if values is None or values.shape != judged.shape:
            found = "is not a list of numbers" if values is None else f"has shape {values.shape}"
            return self.note(case, np.inf, f"{name} {found}; it must be a list of {len(judged)}")
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            gaps = np.abs(values - wanted.values)
            errors = np.where(judged & (gaps != 0), gaps / wanted.tolerance, 0)
        errors[np.isnan(errors) | (np.isnan(values) & ~np.isnan(wanted.values))] = np.inf
        k = errors.argmax()
        self.note(
            case,
            errors[k],
            f"{name}[{k}] is {values[k]:.12g}, and rvst has {wanted.values[k]:.12g} "
            f"(tolerance {wanted.tolerance[k]:.2g})",
        )

    def line(self, cases: int) -> str:
        if self.failed:
            return f"FAILED  {len(self.failed)} of {counted(cases, 'case')}"
        left = f" ({self.unjudged:,} more not judged)" if self.unjudged else ""
        return (
            f"ok      {counted(cases, 'case')}, {counted(self.judged, 'value')}{left}, "
            f"largest error {self.worst:.2g} of its tolerance"
        )


def check_reference(
    kit: str | os.PathLike,
    answers: str | os.PathLike | Port,
    stages: str | Iterable[str] | None = None,
) -> str:
    """Check a port against a reference kit, and return the report if it passes.

    Parameters
    ----------
    kit : path
        A folder from `rvst reference export`.
    answers : path or callable
        A folder of the port's answers, or a function of a stage's name and one case's inputs that
        returns that case's answers as a dict.
    stages : str or list of str, optional
        Check only these. By default the seven stages of every kit must be answered. An optional
        stage is then checked if the folder of answers has its file; a function is not asked for it.

    Returns
    -------
    str
        A line for each stage, with its largest error as a share of the tolerance.

    Raises
    ------
    ReferenceMismatch
        An AssertionError, with the report: the first stage that diverges, and its worst case.

    Examples
    --------
    A port that answers nothing fails at the first stage:

    >>> import rvst.validation
    >>> book = rvst.datasets.portfolio("A")
    >>> rvst.fit(book.factors[["GBP", "AUD"]], book.loss).save("model.json")
    >>> rvst.validation.export_reference("kit", "model.json")
    >>> try:
    ...     rvst.validation.check_reference("kit", lambda stage, inputs: {})
    ... except rvst.validation.ReferenceMismatch as mismatch:
    ...     print(mismatch.stage)
    margins
    """
    asked = STAGES if stages is None else [stages] if isinstance(stages, str) else stages
    chosen = {require_choice("stage", stage, ALL_STAGES) for stage in asked}
    if not chosen:
        raise InputError(f"stages is empty. Name at least one of: {', '.join(ALL_STAGES)}.")
    folder = _folder(kit, "the kit")
    if not callable(answers) and folder.samefile(_folder(answers, "the answers")):
        text = "The answers are the kit itself, so this check says nothing of any port."
        warn(Caution("kit-against-itself", text))
    offered = [s for s in ALL_STAGES if s in STAGES or stage_path(folder, s).exists()]
    for stage in sorted(chosen.difference(offered)):
        raise InputError(
            f"The kit in {kit} has no {stage} stage. Export it again, from the built-in models or "
            "from one that uses that stage."
        )
    if stages is None and not callable(answers):
        chosen |= {stage for stage in offered if stage_path(answers, stage).exists()}
    lines, failures = [], []
    for stage in offered:
        line = "left out (optional)" if stage in OPTIONAL_STAGES else "not checked"
        if stage in chosen:
            line, tally = _check_stage(folder, answers, stage)
            if tally.failed:
                failures.append((stage, tally.detail))
        lines.append(f"{stage:<14}{line}")
    if failures:
        stage, detail = failures[0]
        lines += ["", f"The first stage that diverges is {stage}.", f"Its worst is {detail}."]
        raise ReferenceMismatch("\n".join(lines), stage)
    verdict = "Every stage" if chosen >= set(STAGES) else "Each stage that was checked"
    but = ", but for those left out" * (set(STAGES) <= chosen < set(offered))
    return "\n".join([*lines, "", f"{verdict} agrees with rvst{but}."])


def _folder(path: str | os.PathLike, what: str) -> Path:
    if not isinstance(path, (str, os.PathLike)) or not Path(path).expanduser().is_dir():
        raise InputError(f"{path!s:.200} is not a folder. Name the folder that holds {what}.")
    return Path(path).expanduser()


def _check_stage(kit: Path, answers: str | os.PathLike | Port, stage: str) -> tuple[str, _Tally]:
    with STAGE_FILE.reading(stage_path(kit, stage)) as file:
        file["stage"].choice([stage])
        cases = {
            name: (case["inputs"].of_type(dict), _quantities(case))
            for name, case in file["cases"].members().items()
        }
        if not any(np.isfinite(q.tolerance).any() for _, qs in cases.values() for q in qs.values()):
            file["cases"].refuse("has no value to judge")
    tally = _Tally()
    written = {} if callable(answers) else _written(stage_path(answers, stage))
    for name, (inputs, wanted) in cases.items():
        case = written.get(name, {})
        if callable(answers):
            case["answers"] = answers(stage, inputs)
        if not isinstance(case.get("answers"), Mapping):
            where = "what the port returned" if callable(answers) else stage_path(answers, stage)
            tally.note(name, np.inf, f"it has no answers in {where}")
            continue
        before = tally.detail
        for quantity, reference in wanted.items():
            tally.compare(name, quantity, reference, case["answers"].get(quantity))
        if tally.detail != before and case.get("inputs", inputs) != inputs:
            tally.detail += ". Its inputs are not the kit's either"
    return tally.line(len(cases)), tally


def _written(path: Path) -> dict[str, dict[str, Any]]:
    if not path.exists():
        return {}
    with STAGE_FILE.reading(path) as file:
        return {name: case.of_type(dict) for name, case in file["cases"].members().items()}


def _quantities(case: Node) -> dict[str, Quantity]:
    found = {}
    for name, node in case["answers"].members().items():
        values, limits = _numbers(node.value), _numbers(case["tolerances"][name].value)
        if values is None or limits is None or not values.shape == limits.shape == (values.size,):
            node.refuse("must be a list of numbers, with a tolerance for each")
        if not values.size or (limits < 0).any() or np.isinf(limits).any():
            node.refuse("must not be empty, or have a negative or infinite tolerance")
        found[name] = Quantity(values, limits)
    return found


def _numbers(given: Any) -> np.ndarray | None:
    """`given` as an array of floats, or None if it is not numeric. Null becomes NaN."""
    try:
        cells = np.array(given, dtype=object)
        if any(isinstance(cell, (str, bool, np.bool_, complex)) for cell in cells.flat):
            return None
        return np.array(given, dtype=float)
    except (TypeError, ValueError, OverflowError):
        return None
