import doctest
import inspect
import re

import pytest

import rvst


@pytest.mark.parametrize("call", [rvst.read_portfolio, rvst.read_table, rvst.Portfolio])
def test_every_parameter_is_described_and_the_example_runs(call, heard):
    described = ", ".join(re.findall(r"^(\w[\w, ]*) : ", inspect.getdoc(call), re.M)).split(", ")
    assert described == list(inspect.signature(call).parameters)
    example = doctest.DocTestParser().get_doctest(call.__doc__, {}, call.__name__, None, None)
    result = heard(doctest.DocTestRunner().run, example)[0]
    assert result.attempted and not result.failed
