"""This port's answers to the reference kit."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

import numpy as np

from . import blocks, rescaling, student_t, tail
from .margins import margin_from
from .model import Model, sweep
from .pairs import Pair
from .scenario import find_scenario

OPTIONAL = {"student_t": student_t, "rescaling": rescaling, "block_length": blocks}
OPTIONAL.update(simulation=tail, tail=tail)


def answer(stage: str, inputs: dict[str, Any]) -> dict[str, Any]:
    """The answers to one case. `rvst.validation.check_reference` takes this function."""
    if stage in OPTIONAL:
        return OPTIONAL[stage].answer(inputs)
    x, u, p, loss = (np.array(inputs.get(name, [])) for name in ("x", "u", "p", "loss"))
    if stage == "margins":
        margin = margin_from(inputs["margin"])
        return {"pdf": margin.pdf(x), "cdf": margin.cdf(x), "quantile": margin.quantile(p)}
    if stage == "pair_copulas":
        names = ("log_density", "h_first", "h_second", "h_first_inverse")
        return {name: getattr(Pair(inputs["pair"]), name)(*u.T) for name in names}
    if stage == "bootstrap":
        starts, places = inputs["uniforms"]
        return {"rows": blocks.bootstrap_rows(starts, places, inputs["n"] ** (1 / 3))}
    if "model" not in inputs:
        return {"copula_log_density": sweep(inputs["vine"], u)[0]}
    model = Model(inputs["model"])
    if stage == "vine_density":
        return {"log_density": model.log_density(x)}
    if stage == "conditional":
        return {"loss_cdf": model.loss_cdf(loss, x), "loss_quantile": model.loss_quantile(p, x)}
    method, threshold, found = inputs["method"], inputs["threshold"], {}
    if stage == "scenarios":
        found["shocks"] = find_scenario(model, method, inputs["loss_map"], threshold)
        x = found["shocks"][None]
    elif method == "cm2":
        found["fitted_loss"] = model.loss_quantile(np.full(len(x), 0.5), x)
    if method != "gkk":
        found["objective"] = model.objective(method, x, threshold)
    return found


def answer_kit(kit: Path, answers: Path) -> None:
    """Write a file of answers for each of the kit's files."""
    for path in [*kit.glob("*.json"), *kit.glob("optional/*.json"), *kit.glob("tail/*.json")]:
        stage = json.loads(path.read_text())
        cases = {
            name: {"answers": answer(stage["stage"], case["inputs"])}
            for name, case in stage["cases"].items()
        }
        content = {"format": "rvst-reference", "version": 1, "cases": cases}
        target = answers / path.relative_to(kit)
        target.parent.mkdir(parents=True, exist_ok=True)
        target.write_text(json.dumps(content, default=np.ndarray.tolist))
