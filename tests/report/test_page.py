"""The files of a report, and the page as Chromium shows it."""

import csv
import html
import json
import re
import subprocess
import threading
import warnings
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import pytest

import rvst
from rvst.api.report_methods import analysis_of
from rvst.cli.main import cli
from rvst.report.description import as_json, as_text
from rvst.report.folder import write_report
from rvst.report.request import Request

HOSTILE = [
    "<script>document.title='run'</script><img src=x>{{ 7*7 }}",
    '=1+1,"$\\frac{$ 円\x1b[2J',
    '@"); stop("run"); `',
]
PROBE = """<script>addEventListener("load", () => {
  document.querySelectorAll("details").forEach(each => each.open = true);
  const all = selector => [...document.querySelectorAll(selector)];
  document.body.textContent = JSON.stringify({
    title: document.title,
    requests: performance.getEntriesByType("resource").map(entry => entry.name),
    scripts: document.scripts.length - 1,
    links: all("[src], [href]").map(e => (e.src ?? e.getAttribute("href")).slice(0, 20)),
    scales: all("img").map(image => image.width / image.naturalWidth),
    clipped: all("html, .scroll").filter(e => e.scrollWidth > e.clientWidth).length,
    sections: all("section").map(section => section.id),
    text: document.body.innerText,
  });
})</script>"""


def in_chromium(page, folder):
    """What the browser finds. The page's policy is removed, so that it cannot hide a request."""
    page = re.sub("<meta http-equiv[^>]*>", "", page)
    (folder / "probe.html").write_text(page.replace("</body>", PROBE + "</body>"), "utf-8")
    flags = [
        *"--headless --no-sandbox --disable-gpu --disable-background-networking".split(),
        "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
        "--no-proxy-server",
        "--window-size=1100,900",
        f"--user-data-dir={folder / 'profile'}",
    ]
    command = ["chromium", *flags, "--dump-dom", (folder / "probe.html").as_uri()]
    dom = subprocess.run(command, capture_output=True, check=True, timeout=180).stdout.decode()
    return json.loads(html.unescape(re.search("<body>(.*)</body>", dom, re.S)[1]))


def assert_stands_alone(seen):
    assert (seen["title"], seen["requests"], seen["scripts"]) == ("Reverse stress test", [], 0)
    for link in seen["links"]:
        assert link.startswith("data:") or link.removeprefix("#") in seen["sections"]
    # At this scale the smallest lettering, of 8 points, is 10 pixels high.
    assert len(seen["scales"]) >= 7 and min(seen["scales"]) >= 0.94


@pytest.fixture(scope="module")
def analysis(elliptical):
    factors, loss = elliptical.book(200, noise=0.3)
    book = rvst.Portfolio(
        factors.set_axis(HOSTILE, axis=1), loss.rename("</td><b>L"), notes=("<i>Dropped 7 rows.",)
    )
    request = Request(
        levels=(0.9, 0.999),
        methods=("auto", "gkk"),
        fit={"margins": dict.fromkeys(HOSTILE, "skew_t")},
        assess={HOSTILE[0]: 1.0},
        alternatives=True,
        sample=10,
        ladder=True,
        seed=41,
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rvst.RvstWarning)
        return analysis_of(rvst.fit(book, **request.fit), request)


@pytest.fixture(scope="module")
def folder(analysis, tmp_path_factory):
    path = tmp_path_factory.mktemp("report")
    write_report(analysis, path, [], "rvst run '<u>.csv'")
    return path


@pytest.fixture(scope="module")
def seen(folder, tmp_path_factory):
    return in_chromium((folder / "report.html").read_text("utf-8"), tmp_path_factory.mktemp("view"))


def test_the_page_loads_nothing_and_runs_nothing(seen):
    assert_stands_alone(seen)


def test_the_probe_would_notice_a_request(tmp_path):
    handler = partial(SimpleHTTPRequestHandler, directory=tmp_path)
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        address = f"http://127.0.0.1:{server.server_port}/style.css"
        try:
            found = in_chromium(f"<style>@import '{address}';</style><body></body>", tmp_path)
        finally:
            server.shutdown()
    assert found["requests"] == [address]


def test_the_page_opens_with_the_answer_and_ends_with_what_repeats_it(seen, analysis):
    assert " ".join(seen["sections"]) == (
        "answer replay book evidence checks methods further warnings diagnostics reproduce"
    )
    text, shock = seen["text"], analysis.lead.scenario.shocks.iloc[0]
    opening = ["The loss asked", "Its probability", "Expected shortfall", "Most likely, "]
    places = [text.index(words) for words in opening]
    assert places == sorted(places) and places[0] < 400
    assert text[places[-1] :].startswith(f"Most likely, {HOSTILE[0]} rises by {shock:.4g}")
    assert "There are only 200 rows" in text and "For gkk at level 0.999: gkk has no answer" in text
    assert re.search(r"seed\s+41", text) and analysis.data_hash in text
    assert re.search(rf"rvinecopulib\s+{analysis.versions['rvinecopulib']}", text)


def test_names_and_notes_reach_the_page_as_text(seen):
    for text in [HOSTILE[0], HOSTILE[2], "</td><b>L", "<i>Dropped 7 rows.", "'<u>.csv'"]:
        assert text in seen["text"]


def test_no_cell_of_a_csv_file_is_a_formula(folder):
    def rows(name):
        with open(folder / name, newline="", encoding="utf-8") as file:
            return list(csv.DictReader(file))

    inert = [HOSTILE[0], "'" + HOSTILE[1], "'" + HOSTILE[2]]
    assert list(rows("sample.csv")[0]) == inert
    table = rows("scenarios.csv")
    assert [row["factor"] for row in table[:3]] == inert and float(table[2]["shock"]) < 0
    assert {row["role"] for row in table} == {"scenario", "alternative", "assessed"}
    (unanswered,) = [row for row in table if not row["shock"]]
    assert unanswered["method"] == "gkk" and unanswered["note"]


def test_json_keeps_names_exactly_and_has_null_for_a_missing_number(folder, analysis, monkeypatch):
    document = json.loads((folder / "scenarios.json").read_text())
    assert list(document["scenarios"][0]["shocks"]) == HOSTILE
    monkeypatch.setattr(analysis, "ladder", analysis.ladder * float("nan"))
    assert set(json.loads(as_json(analysis))["ladder"][0]["shocks"].values()) == {None}


def test_the_terminal_gets_every_part_and_no_control_codes(analysis):
    text = as_text(analysis)
    assert "\x1b" not in text and HOSTILE[2] in text
    for heading in ["Alternatives for auto at level 0.9", "Your scenario", "Stressed sample"]:
        assert f"\n{heading}\n---" in text


def test_r_gets_names_as_text(analysis):
    exported = analysis.model.to_r()
    assert list(exported.rx2("factor_vine").rx2("names")) == HOSTILE


@pytest.mark.validate
@pytest.mark.parametrize("name", "ABCD")
def test_the_example_reports_are_legible_and_stand_alone(name, tmp_path):
    cli.main(["demo", name, "--out", str(tmp_path)], standalone_mode=False)
    seen = in_chromium((tmp_path / "report.html").read_text("utf-8"), tmp_path)
    assert_stands_alone(seen)
    assert seen["clipped"] == 0 and "The book is made up" in seen["text"]
    assert ("regimes" in seen["sections"]) == (name == "B") and "methods" in seen["sections"]
    assert all(factor in seen["text"] for factor in rvst.datasets.portfolio(name).factors)
