"""The pack's page in Chromium, on a screen and on paper."""

import html
import json
import re
import subprocess

import pytest

from rvst.cli.main import cli

#: A4, less Chromium's margins, in pixels.
PAPER_WIDTH, PAPER_HEIGHT = 718, 1047
SCREEN_HEIGHT = 900
#: It measures the page, and then again at the paper's width with the print styles in force.
PROBE = (
    """<script>addEventListener("load", () => {
  const all = selector => [...document.querySelectorAll(selector)];
  const measured = () => ({
    texts: Object.fromEntries(all("header, section").map(e => [e.id || "top", e.innerText])),
    bottoms: all("#summary .verdicts, #summary dl, #summary")
      .map(e => e.getBoundingClientRect().bottom),
    clipped: all("body, .scroll").filter(e => e.scrollWidth > e.clientWidth)
      .map(e => e.innerText.slice(0, 40)),
  });
  const screen = measured();
  for (const rule of document.styleSheets[0].cssRules) if (rule.media) rule.media.mediaText = "all";
  document.body.style.width = "%dpx";
  document.body.textContent = JSON.stringify({
    screen,
    paper: measured(),
    title: document.title,
    requests: performance.getEntriesByType("resource").length,
    scripts: document.scripts.length - 1,
    broken_links: all("a").filter(a => !document.getElementById(a.hash.slice(1))).length,
    bars: all("#test-1 .bar span").map(bar => [bar.className, parseFloat(bar.style.width)]),
  });
})</script>"""
    % PAPER_WIDTH
)


def chromium(page, folder, *options):
    flags = [
        *"--headless --no-sandbox --disable-gpu --disable-background-networking".split(),
        "--host-resolver-rules=MAP * ~NOTFOUND",
        "--no-proxy-server",
        f"--window-size=1100,{SCREEN_HEIGHT}",
        f"--user-data-dir={folder / 'profile'}",
    ]
    command = ["chromium", *flags, *options, page.as_uri()]
    return subprocess.run(command, capture_output=True, check=True, timeout=180).stdout.decode()


def measured(path, folder):
    """The page's policy is removed, so that it cannot hide a request or a script."""
    page = re.sub("<meta http-equiv[^>]*>", "", path.read_text("utf-8"))
    (folder / "probe.html").write_text(page.replace("</body>", PROBE + "</body>"), "utf-8")
    dom = chromium(folder / "probe.html", folder, "--dump-dom")
    return json.loads(html.unescape(re.search("<body[^>]*>(.*)</body>", dom, re.S)[1]))


@pytest.fixture(scope="module")
def seen(morning, tmp_path_factory):
    return measured(morning.folder / "pack" / "pack.html", tmp_path_factory.mktemp("view"))


def words(text):
    return " ".join(text.split())


def test_the_page_stands_alone_and_names_stay_text(seen, morning):
    assert (seen["requests"], seen["scripts"], seen["broken_links"]) == (0, 0, 0)
    assert (
        seen["title"] == "Fund <i>One</i>" and morning.hostile in seen["screen"]["texts"]["summary"]
    )


def test_the_first_screen_has_each_verdict_and_what_has_changed(seen, morning):
    table, changes = seen["screen"]["bottoms"][1:3]
    assert table < changes < SCREEN_HEIGHT
    text, test = words(seen["screen"]["texts"]["summary"]), morning.document()["tests"][0]
    now, was = (f"{100 * each['probability']:.2g}%" for each in (test, test["since"]))
    assert re.search(
        rf"A bad day one day USD 2 million 1% {now} \(1 in \S+\) {was} 1% BREACHED", text
    )
    assert f"The chance rose from {was} to {now}." in text and "NO ANSWER" in text


def test_a_test_says_what_would_happen_which_desk_and_what_to_do(seen, morning):
    text, test = words(seen["screen"]["texts"]["test-1"]), morning.document()["tests"][0]
    for said in [
        "loses USD 2 million (1% of capital) or more in one day",
        f"Pounds per dollar up {100 * test['moves']['GBP']:.2g}%",
        f"The desk that loses most is Macro: USD {-test['desks']['Macro']['pnl']:.3g} million",
        "March 6 March 2020 to 19 March 2020",
        "Sterling falls -15.0 -7.5% 1.33 percent (0.13 times)",
        f"buy USD {test['hedge']['trades']['GBP']:.3g} million of Pounds per dollar",
    ]:
        assert said in text
    (first, macro), (second, carry) = seen["bars"][-2:]
    ratio = test["desks"]["Carry"]["pnl"] / test["desks"]["Macro"]["pnl"]
    assert first == second == "lost" and carry / macro == pytest.approx(ratio, abs=1e-3)


def test_the_method_stays_in_the_appendix_and_every_warning_is_shown(seen, morning):
    texts = seen["screen"]["texts"]
    for name in "top", "summary", "test-1", "test-2", "test-3":
        assert not re.search(r"\b(rows?|auto|vine|law|Student|quantile|factors?)\b", texts[name])
    assert "Method auto" in texts["appendix"] and "rows" in texts["appendix"]
    assert all(words(each) in words(texts["warnings"]) for each in morning.document()["warnings"])


def test_on_paper_nothing_is_lost_or_cut_off_and_the_summary_fits_one_sheet(seen):
    screen, paper = seen["screen"], seen["paper"]
    assert (screen["clipped"], paper["clipped"]) == ([], []) and paper["bottoms"][0] < PAPER_HEIGHT
    for name in screen["texts"].keys() - {"top"}:
        assert words(paper["texts"][name]) == words(screen["texts"][name])


def test_it_prints_with_each_test_on_its_own_sheets(morning, tmp_path):
    chromium(morning.folder / "pack/pack.html", tmp_path, f"--print-to-pdf={tmp_path / 'pack.pdf'}")
    sheets = len(re.findall(rb"/Type\s*/Page\b", (tmp_path / "pack.pdf").read_bytes()))
    # The summary, one or two for each of four tests, and two to five for the appendix.
    assert 1 + 4 + 2 <= sheets <= 1 + 8 + 5


@pytest.mark.validate
def test_the_example_funds_page_tells_what_would_sink_it(tmp_path):
    cli.main(["demo", "pack", "--out", str(tmp_path / "pack")], standalone_mode=False)
    seen = measured(tmp_path / "pack" / "pack.html", tmp_path)
    summary = words(seen["screen"]["texts"]["summary"])
    for said in "is breached: “A loss that closes the fund”", "Share prices down", "is Options":
        assert said in summary
    assert re.search(r"What to do To meet the limit, buy .* put options", summary)
    assert seen["screen"]["bottoms"][0] < SCREEN_HEIGHT and seen["paper"]["clipped"] == []
