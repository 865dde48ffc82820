"""Quality and memory of the tuned paths. `make bench` has their speed."""

import gc
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import rvst
from rvst.bridge.session import call
from rvst.scenario.methods.estimators import ESTIMATORS
from rvst.search.global_search import paper_search

pytestmark = pytest.mark.filterwarnings("ignore:A very different")


def years_of_c(years):
    book = rvst.datasets.portfolio("C")
    recent = book.factors.index > book.factors.index[-1] - pd.DateOffset(years=years)
    return book.factors[recent], book.loss[recent]


def assert_no_worse_than_the_library(factors, loss):
    tuned, library = (rvst.fit(factors, loss, fitter=fitter) for fitter in ("fast", "library"))
    aic, plain = (model._model.vine.copula.without_last().aic for model in (tuned, library))
    shocks, plainly = (model.scenario().shocks for model in (tuned, library))
    moved = np.linalg.norm(shocks - plainly) / np.linalg.norm(plainly)
    print(
        f"AIC {(aic - plain) / abs(plain):+.4%} from the library's; the scenario moved {moved:.2%}"
    )
    assert aic <= plain + 0.001 * abs(plain)
    # The same families and structure, so only the two optimizers' tolerances part them.
    assert moved < 0.001


@pytest.mark.validate
@pytest.mark.parametrize("years", [5, 20])
def test_aic_on_portfolio_c(years):
    assert_no_worse_than_the_library(*years_of_c(years))


@pytest.mark.validate
@pytest.mark.parametrize("seed", range(4))
def test_aic_on_asymmetric_vines(asymmetric_book, seed):
    assert_no_worse_than_the_library(*asymmetric_book(2000, d=8, seed=seed))


@pytest.mark.validate
@pytest.mark.parametrize("years, level", [(20, 0.99), (20, 0.999), (5, 0.99)])
def test_a_long_deoptim_run_finds_nothing_likelier(years, level):
    model = rvst.fit(*years_of_c(years))
    problem = ESTIMATORS["cm2"].problem(model._model, model._question(level, None, method="cm2"))
    long_run = paper_search(problem, seed=0, populations=1)[0].objective
    default = model.scenario(level, method="cm2").log_density
    print(f"log density {default:.4f} by default, {long_run:.4f} after 4,000 generations")
    assert default >= long_run - 1e-4  # DEoptim may end a rounding short of the threshold.


@pytest.mark.validate
@pytest.mark.parametrize("rows, factors", [(30_000, 18), (3000, 50)])
def test_large_books_stay_under_two_gigabytes(rows, factors, request):
    code = (
        "from benchmarks import growth, measure\n"
        f"print(measure.in_new_process(growth._cost, {rows}, {factors})[1])"
    )
    peak = subprocess.check_output([sys.executable, "-c", code], cwd=request.config.rootpath)
    assert float(peak) < 2e9


@pytest.mark.validate
def test_two_hundred_fits_do_not_grow_memory(elliptical):
    def held_after(seeds):
        for seed in seeds:
            factors, loss = elliptical.book(300, 5, 0.2, seed)
            rvst.fit(factors, loss, margins="skew_t").log_density(factors.iloc[:2])
        gc.collect()
        return call("gc")[:, 1].sum(), sys.getallocatedblocks()

    (r_before, blocks_before), (r_after, blocks_after) = held_after(range(40)), held_after(
        range(200)
    )
    # A model kept in R is 0.05 MB and one kept in Python 300 blocks: these are a tenth of a leak.
    assert r_after - r_before < 1
    assert blocks_after - blocks_before < 6000
