"""Scenarios and settings as entries of the JSON, and an analysis's tables as CSV."""

from __future__ import annotations

from typing import Any, Sequence

import pandas as pd

from rvst.data.history import History
from rvst.report.analysis import Analysis
from rvst.report.findings import Finding
from rvst.report.formats import as_csv
from rvst.text.names import row_name

FORMAT, VERSION = "rvst-analysis", 1
_COLUMNS = (
    "role regime rank method level threshold horizon fitted_loss factor shock lower upper std_devs "
    "percentile extrapolated contribution stressed_level note format_version law conditions "
    "benchmark_shock "
    "fitted_loss_error given_loss threshold_lower threshold_upper pnl"
).split()


def settings(analysis: Analysis) -> dict[str, Any]:
    """The request, with `fit`'s defaults filled in."""
    asked, fitted = dict(vars(analysis.request)), analysis.model.settings
    given = asked.pop("fit")
    del asked["checkpoint"], asked["compare"], asked["hedge"], fitted["cores"]
    families = fitted["margins"]
    variables = History.of(analysis.book).distinct_names
    margins = families[0] if len(set(families)) == 1 else dict(zip(variables, families))
    fitted.update(margins=given.get("margins", margins), preset=given.get("preset"))
    asked["loss_map"] = "function" if callable(asked["loss_map"]) else asked["loss_map"]
    asked["replay"] = {name: list(map(str, ends)) for name, ends in dict(asked["replay"]).items()}
    return {**asked, **fitted, "search": asked["search"] or fitted["search"]}


def question_entry(finding: Finding) -> dict[str, Any]:
    optional = {"regime": finding.regime, "rank": finding.rank}
    return {
        "method": finding.method,
        "level": finding.level,
        "threshold": finding.threshold,
        **{key: value for key, value in optional.items() if value is not None},
    }


def scenario_entry(finding: Finding) -> dict[str, Any]:
    scenario = finding.answer
    summary, diagnostics = scenario.summary(), dict(scenario.diagnostics)
    entry = {
        **question_entry(finding),
        "fitted_loss": scenario.fitted_loss,
        "shocks": scenario.shocks,
    }
    if scenario.interval is not None:
        entry["interval"] = dict(zip(summary.index, scenario.interval.to_numpy().tolist()))
        entry["interval_method"] = "bootstrap" if finding.replicates else "empirical_likelihood"
    if finding.replicates:
        entry.update(
            replicates=finding.replicates, failures=finding.failures, other_wing=finding.other_wing
        )
    if "stressed_level" in summary:
        entry["stressed_levels"] = summary["stressed_level"]
    for key, other in ("benchmark", finding.benchmark), ("previous", finding.previous):
        if other is not None:
            entry[key] = {
                k: getattr(other, k) for k in ("law", "threshold", "fitted_loss", "shocks")
            }
    if scenario.shocks_given_loss is not None:
        entry["shocks_given_loss"] = scenario.shocks_given_loss
    if scenario.pnl is not None:
        entry["pnl"] = scenario.pnl
    nearest = scenario.nearest_days
    days = [
        {"row": row_name(label), "distance": values[0], "loss": values[1]}
        for label, values in zip(nearest.index, nearest.to_numpy())
    ]
    if diagnostics.pop("filled", None):
        entry["filled_share"] = scenario.filled_share
        days = [{**day, "estimated": mark} for day, mark in zip(days, nearest.iloc[:, -1])]
    return {
        **entry,
        "fitted_loss_error": scenario.fitted_loss_error,
        "unexplained": scenario.unexplained,
        "loss_map": diagnostics.pop("loss_map"),
        "log_density": scenario.log_density,
        "relative_likelihood": scenario.relative_likelihood,
        "probability": scenario.probability,
        "long_run_probability": scenario.long_run_probability,
        "threshold_interval": scenario.threshold_interval,
        "conditions": scenario.conditions,
        "law": scenario.law,
        "return_period": scenario.return_period,
        "std_devs": summary["std_devs"],
        "percentiles": summary["percentile"],
        "extrapolated": diagnostics.pop("extrapolated"),
        "extrapolated_factors": [str(name) for name in summary.index[summary["extrapolated"]]],
        "contributions": scenario.contributions,
        "baseline_loss": scenario.baseline_loss,
        "loss_bands": scenario.loss_bands.to_dict("index"),
        "nearest_days": days,
        "warnings": diagnostics.pop("warnings"),
        "diagnostics": diagnostics,
    }


def scenarios_csv(analysis: Analysis) -> str:
    """A row per scenario and factor. A method with no answer has one row, with the reason."""
    rows: list[dict[str, Any]] = []
    for finding in analysis.findings:
        scenario = finding.scenario
        common: dict[str, Any] = {
            "role": finding.role,
            **question_entry(finding),
            "format_version": VERSION,
        }
        common["horizon"] = analysis.book.horizon
        if scenario is None:
            rows.append({**common, "note": finding.reason})
            continue
        common.update(fitted_loss=scenario.fitted_loss, note=" ".join(scenario.warnings))
        common.update(
            zip(["threshold_lower", "threshold_upper"], scenario.threshold_interval or ())
        )
        common.update(law=scenario.law, conditions=scenario.conditions)
        benchmark = finding.benchmark.shocks if finding.benchmark else None
        common["fitted_loss_error"] = scenario.fitted_loss_error
        table = scenario.summary().assign(benchmark_shock=benchmark, pnl=scenario.pnl)
        for factor, values in table.iterrows():
            rows.append({**common, "factor": str(factor), **values})
    return as_csv(_COLUMNS, ([row.get(column) for column in _COLUMNS] for row in rows))


def records_csv(records: Sequence[dict[str, Any]]) -> str:
    """The CSV text of one or more records, which all have the same keys."""
    header = [*records[0], "format_version"]
    return as_csv(header, ([*record.values(), VERSION] for record in records))


def sample_csv(sample: pd.DataFrame) -> str:
    return as_csv([str(name) for name in sample.columns], sample.to_numpy().tolist())
