"""How often the bootstrap's 95% intervals hold the true scenario."""

from __future__ import annotations

import time
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from rvst.api.fitting import fit
from rvst.errors import RvstError, SetupError, require_choice, require_count
from rvst.inference.bootstrap import REFITS
from rvst.inference.workers import Lost, Workers
from rvst.validation.study import Sampling

METHODS = ("auto", "cm2", "gkk")


@dataclass(frozen=True, eq=False)
class _Intervals:
    """A worker's task: sample k's intervals from the public API, or the reason for having none."""

    sampling: Sampling
    replicates: int
    refit: str

    def __call__(self, k: int) -> dict[str, Any] | str:
        design = self.sampling.design
        model = fit(*design.sample(self.sampling.rows, self.sampling.seed, k))
        began = time.process_time()
        try:
            interval = model.bootstrap(
                threshold=design.threshold,
                methods=METHODS,
                replicates=self.replicates,
                refit=self.refit,
                n_jobs=1,
                seed=k,
            ).interval(0.95)
        except SetupError:
            raise
        except RvstError as error:
            return str(error)
        rows = interval.reset_index().drop(columns="threshold").to_numpy().tolist()
        return {"rows": rows, "seconds": time.process_time() - began}


def run_coverage(
    sampling: Sampling, replicates: int, refit: str, workers: Workers, checkpoint: Any = None
) -> tuple[pd.DataFrame, list[str]]:
    """A row per method and factor, and the reasons of the samples that gave no intervals.

    `coverage`, and the misses to either side, are in %. `width` is the intervals' mean, `needed`
    is 3.92 standard deviations of the estimates, and `seconds` is the CPU time of one replicate.
    """
    require_count("replicates", replicates, minimum=2)
    require_choice("refit", refit, REFITS)
    task = _Intervals(sampling, replicates, refit)
    results = sampling.run(
        task, workers, checkpoint, work="coverage", replicates=replicates, refit=refit
    )
    good = [result for result in results if isinstance(result, dict)]
    failures = [r.reason if isinstance(r, Lost) else r for r in results if not isinstance(r, dict)]
    if not good:
        raise RvstError(f"Every sample of the study failed. The first: {failures[0]}")
    rows = pd.DataFrame(
        [row for result in good for row in result["rows"]],
        columns=["method", "factor", "estimate", "lower", "upper"],
    )
    truth = rows["factor"].map(sampling.design.truth)
    rows["too_low"], rows["too_high"] = 100 * (rows["upper"] < truth), 100 * (rows["lower"] > truth)
    rows["coverage"] = 100 - rows["too_low"] - rows["too_high"]
    rows["width"] = rows["upper"] - rows["lower"]
    groups = rows.groupby(["method", "factor"], sort=False)
    table = groups[["coverage", "too_low", "too_high", "width"]].mean()
    table["needed"] = 3.92 * groups["estimate"].std()
    table["samples"] = groups.size()
    table["seconds"] = np.mean([result["seconds"] for result in good]) / replicates
    return table, failures
