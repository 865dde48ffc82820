"""``rvst run --model``: a saved model in place of a history, perhaps with other positions."""

from __future__ import annotations

import inspect
from pathlib import Path
from typing import Any, Collection

import click
from click.core import ParameterSource

from rvst.api.fitting import load
from rvst.api.stress_model import StressModel
from rvst.cli.analysis_options import FITTING, flag_name
from rvst.errors import InputError, collected, warn
from rvst.reading import positioned
from rvst.text.display import joined

#: The reading options that concern positions alone. `end` would also have to cut the history.
_POSITION_OPTIONS = set(inspect.signature(positioned).parameters) - {"book", "end"}


def saved_model(options: dict[str, Any], asking: Collection[Any]) -> tuple[StressModel, list[Path]]:
    """Loads the model that --model names, and returns it with the paths of the files read.

    `asking` names the options that describe the analysis, as opposed to how files are read.
    """
    source = click.get_current_context().get_parameter_source
    given = [name for name in options if source(name) is ParameterSource.COMMANDLINE]
    reading = [name for name in given if name not in (*asking, "model", "file")]
    refused = [name for name in reading if name not in _POSITION_OPTIONS]
    refused += [name for name in given if name in FITTING]
    if names := ["a history FILE"] * bool(options["file"]) + [*map(flag_name, refused)]:
        raise InputError(
            f"--model answers from the saved history and fit, so it cannot take {joined(names)}. "
            f"Drop {'it' if len(names) == 1 else 'them'}, or give a history FILE with no --model."
        )
    if reading and "positions" not in reading:
        raise InputError(
            f"{flag_name(reading[0])} says how to read --positions. Add that, or drop it."
        )
    with collected() as heard:
        model, inputs = load(options["model"]), [options["model"]]
        if options["ahead"]:
            refusal = InputError(f"{options['model']} already looks ahead. Drop --ahead.")
            model._model.require_real_rows(refusal)
        if reading:
            model = model.with_positions(**{name: options[name] for name in reading})
            inputs.append(Path(options["positions"]))
    warn(*model.warnings, *heard)
    return model, inputs
