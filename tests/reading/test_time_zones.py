"""A midnight that is read in another zone stays on its own day, or draws a warning."""

import os
import subprocess
import sys

import pandas as pd
import pytest

from rvst import read_portfolio, read_table

DAYS = pd.bdate_range("2016-03-01", "2016-07-29")
WRITE = """
days <- seq(as.Date("2016-03-01"), as.Date("2016-07-29"), by = "day")
frame <- function(days) data.frame(date = as.POSIXct(format(days)), x = seq_along(days))
weekdays <- frame(days[format(days, "%u") < "6"])
saveRDS(weekdays, "frame")
index <- structure(as.numeric(weekdays$date), tzone = "", tclass = "POSIXct")
saveRDS(structure(cbind(x = weekdays$x), index = index, class = c("xts", "zoo")), "xts")
saveRDS(frame(days), "every day")
"""
READ = """
import rvst
from rvst.errors import collected
for name in "frame", "xts", "every day":
    with collected() as cautions:
        table = rvst.read_table(name)
    print(table.x.loc[:"2016-06-23"].iloc[-1], *(caution.code for caution in cautions))
"""


@pytest.mark.parametrize("reader", ["UTC", "Europe/London"])
def test_an_r_file_with_no_zone_written_in_london(tmp_path, reader):
    def run(zone, *command):
        env = {**os.environ, "TZ": zone}
        return subprocess.check_output(command, cwd=tmp_path, env=env, text=True).splitlines()

    (tmp_path / "write.R").write_text(WRITE)
    run("Europe/London", "Rscript", "write.R")
    weekday = DAYS.get_loc("2016-06-23") + 1.0
    day = (pd.Timestamp("2016-06-23") - DAYS[0]).days + 1.0
    expected = [f"{weekday}", f"{weekday}", f"{day}"]
    if reader == "UTC":  # with weekends in the file, nothing shows which day was meant
        expected = [f"{weekday} next-day", f"{weekday} next-day", f"{day + 1} no-time-zone"]
    assert run(reader, sys.executable, "-c", READ) == expected


def in_utc(days, zone):
    stamps = days.tz_localize(zone).tz_convert("UTC").tz_localize(None)
    return pd.DataFrame({"stamp": stamps, "x": range(1, len(days) + 1)})


@pytest.mark.parametrize("zone", ["Europe/Berlin", "Asia/Kolkata", "Australia/Sydney"])
def test_one_file_of_midnights_in_utc(write, heard, zone):
    path = write(in_utc(DAYS, zone).to_csv(index=False))
    book, cautions = heard(read_portfolio, path, positions={"x": 1}, end="2016-06-23", check=False)
    assert list(book.factors.index) == list(DAYS[DAYS <= "2016-06-23"])
    assert list(cautions) == ["next-day"]


@pytest.mark.parametrize("days", [DAYS, pd.date_range("2016-03-06", periods=20, freq="7D")])
def test_closing_times_are_kept(heard, days):
    frame = in_utc(days + pd.Timedelta(hours=16), "America/New_York")
    table, cautions = heard(read_table, frame)
    assert list(table.index) == list(frame.stamp) and not cautions
