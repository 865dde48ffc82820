"""Reading positions as a user does, who then follows the advice in a message."""

import io
import re
import shlex

import pandas as pd
import pytest

import rvst
from rvst.errors import InputError, collected


def table(text):
    """Rows parted by |, as a DataFrame of texts."""
    return pd.read_csv(io.StringIO(text.replace("|", "\n")), dtype=object, keep_default_na=False)


def read(history, positions, **keywords):
    """The portfolio, and its warnings by code."""
    positions = table(positions) if isinstance(positions, str) else positions
    with collected() as cautions:
        keywords = {"prices": True, "check": False, **keywords}
        book = rvst.read_portfolio(history, positions=positions, **keywords)
    return book, {caution.code: caution for caution in cautions}


def refusal(history, positions, **keywords):
    with pytest.raises(InputError) as caught:
        read(history, positions, **keywords)
    return str(caught.value)


def advised(message, flag):
    """The keyword argument for the first example of a flag in a message."""
    value = re.search(rf"--{flag} ('[^']*'|\S*=\S*)", message)[1]
    return {flag.replace("-", "_"): shlex.split(value)[0]}


def gain(book, **moves):
    return book.revalue(pd.DataFrame([moves])).iloc[0]
