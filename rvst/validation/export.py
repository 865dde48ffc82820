"""Write a reference kit, of the built-in models or of a saved one."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Iterable

import numpy as np

from rvst import __version__
from rvst.bridge.session import call
from rvst.errors import Caution, InputError, warn
from rvst.progress import progress
from rvst.storage.model_file import read_model
from rvst.validation import cases
from rvst.validation.kit import STAGE_FILE, STAGES, Case, stage_path

_MODELS = Path(__file__).parent / "models"
# every_family is there for its pairs, and has no joint vine.
_BUILT_IN = {"currencies": STAGES, "every_family": STAGES[:4], "truncated": STAGES}


def export_reference(folder: str | os.PathLike, model: str | os.PathLike | None = None) -> None:
    """Write cases and rvst's answers into `folder`, a file for each stage. This needs R.

    Parameters
    ----------
    folder : path
        Made if need be. A kit that is there is replaced.
    model : path, optional
        A saved model to take the cases from, instead of the built-in ones. The kit then holds that
        model's history.

    Examples
    --------
    >>> import rvst.validation
    >>> book = rvst.datasets.portfolio("A")
    >>> rvst.fit(book.factors[["GBP", "AUD"]], book.loss).save("model.json")
    >>> rvst.validation.export_reference("kit", "model.json")
    """
    _make_room(folder)
    found: dict[str, dict[str, Case]] = {stage: {} for stage in STAGES}
    if model is None:
        for name, stages in _BUILT_IN.items():
            _add_model(found, name, _MODELS / f"{name}.json", stages)
        found["pair_copulas"].update(_named("clamp", cases.clamped_pairs()))
    else:
        _add_model(found, "model", model, STAGES)
    versions = {"rvst": __version__, **{name: v[0] for name, v in call("versions").items()}}
    for stage, named in found.items():
        content = {name: case.to_json() for name, case in named.items()}
        STAGE_FILE.write(
            stage_path(folder, stage), {"stage": stage, "versions": versions, "cases": content}
        )
        limits = [q.tolerance for case in named.values() for q in case.answers.values()]
        if unjudged := sum(np.isnan(limit).sum() for limit in limits):
            text = (
                f"{unjudged} of the {sum(map(len, limits)):,} values in {stage} will not be "
                "judged: rvinecopulib and rvst's engine differ there, as they do where a "
                "probability is clamped or a formula loses its digits."
            )
            warn(Caution("not-judged", text))


def _named(source: str, made: Iterable[Case]) -> dict[str, Case]:
    return {f"{source}/{case.name}": case for case in made}


def _add_model(
    found: dict[str, dict[str, Case]], name: str, path: str | os.PathLike, stages: tuple[str, ...]
) -> None:
    model = read_model(path)
    vines = {"vine": model.vine.copula}
    if "objectives" in stages:
        vines["joint_vine"] = model.joint_vine.copula
    made = {
        "margins": cases.margins(model),
        "pair_copulas": cases.pair_copulas(vines),
        "vine_density": cases.vine_density(model),
        "conditional": cases.conditional(model),
        "objectives": cases.objectives(model),
        "scenarios": cases.scenarios(model),
        "bootstrap": cases.bootstrap(model),
    }
    with progress(f"Answering for {name}", len(stages)) as tick:
        for stage in stages:
            found[stage].update(_named(name, made[stage]))
            tick(1)


def _make_room(folder: str | os.PathLike) -> None:
    try:
        Path(folder).expanduser().mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"Cannot make the folder {folder}: {error.strerror}. Choose another."
        ) from error
    for path in (stage_path(folder, stage) for stage in STAGES):
        try:
            if path.exists():
                with STAGE_FILE.reading(path) as file:
                    file["versions"]  # A port's answers have none.
        except InputError:
            raise InputError(
                f"The export would overwrite {path}, which is not part of a kit. "
                "Choose another folder."
            ) from None
