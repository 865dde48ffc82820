"""``rvst study``: the paper's simulation studies, and the coverage of the bootstrap's intervals."""

from __future__ import annotations

import io
import json
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Any, Iterable

import click

from rvst.cli.workers import OutputPath, dask_client, worker_options
from rvst.errors import Caution, InputError, warn

if TYPE_CHECKING:
    import pandas as pd

    from rvst.validation.study import Sampling, Study

_SAMPLES = {"t": 500, "metavine": 100, "coverage": 100}
_LEGENDS = {
    "errors": "MPE, RMSPE and E_r are in %; ML2 is x 100. 'paper' is Zhou and Nolde's figure.\n"
    "'law=auto' is the method auto under the law that law='auto' chose; the rest use the vine.",
    "coverage": "Coverage of 95% intervals, and misses to either side, in %. 'needed' is the width "
    "of 3.92 standard deviations; 'seconds' is one replicate's CPU time.",
}


@click.command()
@click.argument("name", type=click.Choice(list(_SAMPLES)))
@click.option("--samples", type=int, help="Samples to draw.  [default: 500 for t, else 100]")
@click.option("--rows", type=int, default=3000, show_default=True, help="Rows in each sample.")
@click.option("--seed", type=int, default=0, show_default=True)
@click.option("--replicates", type=int, help="For coverage: replicates a sample.  [default: 100]")
@click.option(
    "--refit",
    type=click.Choice(["parameters", "all"]),
    help="For coverage: what each replicate estimates again.",
)
@click.option(
    "--plot", metavar="FILE", type=OutputPath(), help="Draw the sampling densities as PNG."
)
@click.option("--json", "as_json", is_flag=True, help="Print the table as JSON.")
@worker_options
def study(name: str, as_json: bool, plot: Path | None, **options: Any) -> None:
    """Measure the estimators on simulated data whose true scenario is known.

    t and metavine are Sections 5.1 and 5.2 of the paper. coverage is how often the bootstrap's
    intervals hold the true scenario of the bivariate t.
    """
    from rvst.inference.bootstrap import DEFAULT_REFIT
    from rvst.inference.workers import Workers
    from rvst.validation.study import Sampling, run_study
    from rvst.validation.study_coverage import run_coverage
    from rvst.validation.study_designs import bivariate_t, meta_vine

    _check(name, plot, options)
    samples = _SAMPLES[name] if options["samples"] is None else options["samples"]
    design = meta_vine() if name == "metavine" else bivariate_t()
    sampling = Sampling(design, samples, options["rows"], options["seed"])
    with dask_client(options["scheduler"]) as client:
        where = Workers(options["jobs"], client), options["checkpoint"]
        if name == "coverage":
            replicates = 100 if options["replicates"] is None else options["replicates"]
            table, failures = run_coverage(
                sampling, replicates, options["refit"] or DEFAULT_REFIT, *where
            )
        else:
            result = run_study(sampling, *where)
            table, failures = result.table(), list(result.failures)
    _print(name, sampling, table, failures, as_json)
    if plot is not None:
        _draw(result, plot)


def _check(name: str, plot: Path | None, options: dict[str, Any]) -> None:
    if name != "coverage" and (options["refit"] or options["replicates"] is not None):
        raise InputError("--replicates and --refit belong to `rvst study coverage`.")
    if plot is not None and name == "coverage":
        raise InputError("--plot belongs to `rvst study t` and `rvst study metavine`.")
    if plot is not None and (plot.suffix.lower() != ".png" or not plot.parent.is_dir()):
        raise InputError(f"--plot needs a .png file in a folder that exists, not {plot}.")


def _print(
    name: str, sampling: Sampling, table: pd.DataFrame, failures: Iterable[str], as_json: bool
) -> None:
    design, reasons = sampling.design, Counter(failures)
    for reason, count in reasons.items():
        warn(Caution("failed-samples", f"{count} left out of the table: {reason}"))
    if as_json:
        facts = {
            "format_version": 1,
            "study": name,
            **{key: getattr(sampling, key) for key in ("samples", "rows", "seed")},
            "threshold": design.threshold,
            "truth": design.truth.to_dict(),
            "table": json.loads(table.reset_index().to_json(orient="records")),
            "failures": reasons,
        }
        click.echo(json.dumps(facts, indent=2))
        return
    truth = ", ".join(f"{factor} {value:.6g}" for factor, value in design.truth.items())
    click.echo(
        f"{sampling.samples} samples of {sampling.rows} rows, at a loss of {design.threshold:.6g}"
    )
    click.echo(f"True scenario: {truth}\n")
    click.echo(table.to_string(float_format="{:.3f}".format, na_rep=""))
    click.echo("\n" + _LEGENDS["coverage" if name == "coverage" else "errors"])


def _draw(result: Study, path: Path) -> None:
    from matplotlib.figure import Figure

    from rvst.data.output import write_atomically
    from rvst.plots import sampling_densities

    truth = result.design.truth
    figure = Figure(figsize=(9, 1.7 * len(truth) + 0.4), layout="constrained")
    sampling_densities(result.estimates, truth, ax=figure.subplots(len(truth) // 2, 2))
    picture = io.BytesIO()
    figure.savefig(picture, format="png", dpi=130)
    write_atomically(path, picture.getvalue())
