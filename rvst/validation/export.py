"""Write a reference kit, of the built-in models or of a saved one."""

from __future__ import annotations

import os
from dataclasses import replace
from pathlib import Path
from typing import Iterable, cast

import numpy as np

from rvst import __version__
from rvst.bridge.session import call
from rvst.data.conditions import ALL
from rvst.errors import Caution, InputError, warn
from rvst.laws.student_t import StudentT
from rvst.model.assumed import unassumed
from rvst.model.model import Model
from rvst.storage.model_file import read_model
from rvst.text.progress import progress
from rvst.validation import cases, cases_tail
from rvst.validation.cases_rescaling import rescaling
from rvst.validation.cases_student_t import student_t
from rvst.validation.kit import ALL_STAGES, OPTIONAL_STAGES, STAGE_FILE, STAGES, Case, stage_path

_MODELS = Path(__file__).parent / "models"
# The stages that each built-in model supplies. every_family only exists to cover all the
# pair-copula families, and has no joint vine.
_BUILT_IN = {
    "currencies": (*STAGES, "block_length", "simulation", "tail"),
    "every_family": (*STAGES[:4], "simulation"),
    "truncated": (*STAGES, "rescaling", "block_length", "simulation", "tail"),
    "daily": ("student_t", "rescaling", "simulation", "tail"),
    "weekly": ("student_t", "rescaling", "block_length"),
    "pegged": ("student_t",),
}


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
    found: dict[str, dict[str, Case]] = {stage: {} for stage in ALL_STAGES}
    if model is None:
        for name, stages in _BUILT_IN.items():
            _add_model(found, name, read_model(_MODELS / f"{name}.json"), stages)
        found["pair_copulas"].update(_named("clamp", cases.clamped_pairs()))
    else:
        saved = read_model(model)
        if unassumed(saved.real) is not saved.real or saved.settings.nu is not None:
            raise InputError(
                f"{model} has an assumption or a stated nu, and the kit has no stage for either. "
                "Export a model that was saved without them."
            )
        _add_model(found, "model", saved, _stages_for(saved))
    versions = {"rvst": __version__, **{name: v[0] for name, v in call("versions").items()}}
    for stage, named in found.items():
        if stage in OPTIONAL_STAGES and not named:
            stage_path(folder, stage).unlink(missing_ok=True)
            continue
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


def _stages_for(model: Model) -> tuple[str, ...]:
    """The stages that every kit has, and the optional ones that this model uses."""
    laws, history = model.market.laws, model.history
    is_narrow = {}
    if "t" in laws:
        is_narrow["student_t"] = cast(StudentT, laws["t"]).structure is None
    if model.conditions is not None:
        is_narrow["rescaling"] = model.book.rescaling.forecast.shape.ndim == 3
    if wide := [stage for stage in is_narrow if not is_narrow[stage]]:
        text = (
            f"With {history.d:,} factors and {history.effective_rows:,.0f} periods, this model "
            f"takes the wide form of {' and '.join(wide)}, which the kit does not cover."
        )
        if "student_t" in wide and "vine" not in laws:
            raise InputError(f"{text} Export a model of fewer factors.")
        warn(Caution("stage-left-out", f"{text} It is left out."))
    narrow = [stage for stage in is_narrow if is_narrow[stage]]
    return (*STAGES, *narrow, "block_length", "simulation", "tail")


def _as_plain_vine(model: Model) -> Model:
    """The model as a vine with no conditions, whose observed history is the rescaled rows."""
    settings = replace(model.settings, conditions=ALL)
    market = replace(model.market, conditions=None, settings=settings)
    book = replace(model.book, observed=model.history)
    return replace(model, market=market, book=book).with_law("vine")


def _add_model(
    found: dict[str, dict[str, Case]], name: str, model: Model, stages: tuple[str, ...]
) -> None:
    plain = _as_plain_vine(model)
    vines = {"vine": plain.vine.copula} if "pair_copulas" in stages else {}
    if "objectives" in stages:
        vines["joint_vine"] = plain.joint_vine.copula
    made = {
        "margins": cases.margins(plain),
        "pair_copulas": cases.pair_copulas(vines),
        "vine_density": cases.vine_density(plain),
        "conditional": cases.conditional(plain),
        "objectives": cases.objectives(plain),
        "scenarios": cases.scenarios(plain),
        "bootstrap": cases.bootstrap(model),
        "student_t": student_t(model),
        "rescaling": rescaling(model),
        "block_length": cases.block_length(model),
        "simulation": cases_tail.simulation(model),
        "tail": cases_tail.tail(model),
    }
    with progress(f"Answering for {name}", len(stages)) as tick:
        for stage in stages:
            found[stage].update(_named(name, made[stage]))
            tick(1)


def _make_room(folder: str | os.PathLike) -> None:
    try:
        for stage in OPTIONAL_STAGES:
            stage_path(folder, stage).parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"Cannot make the folder {folder}: {error.strerror}. Choose another."
        ) from error
    for path in (stage_path(folder, stage) for stage in ALL_STAGES):
        try:
            if path.exists():
                with STAGE_FILE.reading(path) as file:
                    file["versions"]  # Only a kit has this key; a port's answers do not.
        except InputError:
            raise InputError(
                f"The export would overwrite {path}, which is not part of a kit. "
                "Choose another folder."
            ) from None
