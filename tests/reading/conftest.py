import pytest

from rvst.errors import collected


@pytest.fixture
def heard():
    """Call a function, and give its result with its cautions by code."""

    def heard(function, *arguments, **keywords):
        with collected() as cautions:
            result = function(*arguments, **keywords)
        return result, {caution.code: caution for caution in cautions}

    return heard
