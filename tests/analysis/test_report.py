import re
import shlex
import shutil
from pathlib import Path

import pytest

from helpers import ledger_of
from propledger import LedgerError
from propledger.demo import run_demo

NAME = "</script><img src=x onerror=alert(1)><b>A</b>"
FUNDS = (
    f"'{NAME}' 2021-03 nav 300; '{NAME}' 2021-04 nav 403; '{NAME}' 2021-05 nav 406; B 2021-03 nav 100; "
    "B 2021-04 nav 101;"
)


def published(text, **rules):
    ledger = ledger_of(text, f"'{NAME}' kind='{NAME}'; B kind=b", location="propledger.db")
    ledger.define({"name": "s", "title": NAME, "history": "frozen", "segment": [{"method": "dietz"}]} | rules)
    ledger.publish("s", "2021-05", allow_missing=True)
    return ledger


def written():
    return Path("page.html").read_text("utf-8")


@pytest.fixture
def opened():
    """Opens a file in headless Chromium, and fails on any console error, dialog or request."""
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("Chromium is not installed")
    from playwright.sync_api import sync_playwright

    problems = []
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=chromium).new_page()
        page.on("console", lambda message: message.type == "error" and problems.append(message.text))
        page.on("pageerror", problems.append)
        page.on("dialog", lambda dialog: (problems.append(dialog.message), dialog.dismiss()))
        page.on(
            "request",
            lambda request: request.url.startswith(("file:", "data:")) or problems.append(request.url),
        )

        def visit(path):
            page.goto(Path(path).resolve().as_uri())
            return page

        yield visit
    assert problems == []


def test_every_chart_is_drawn_at_desktop_and_phone_width(opened):
    run_demo(say=len)
    page = opened("demo.html")
    charts = {
        chart.get_attribute("class").split()[1]: chart.locator(".series > *").count()
        for chart in page.locator(".chart").all()
    }
    assert list(charts) == [
        "level",
        "components",
        "drift",
        "revisions",
        "contributors",
        "editions",
        "scores",
        "waterfall",
    ]
    assert all(charts.values())
    assert "splice to inrev@1" in page.locator(".level").text_content()
    page.set_viewport_size({"width": 375, "height": 700})
    page.wait_for_function("() => document.documentElement.scrollWidth <= 375")
    assert Path("demo.html").stat().st_size < 1_500_000


def test_names_stay_text(opened):
    published(FUNDS + "B 2021-05 nav 102").report("s", "page.html", portfolio={"kind": NAME}, by=["kind"])
    page = opened("page.html")
    assert page.locator("h1").text_content() == NAME
    assert NAME in page.locator("table", has_text="Structure").text_content()
    assert page.locator("main img, h1 b").count() == 0


def test_withheld_figures_stay_out_of_the_page_and_its_data():
    ledger = published(FUNDS, min_constituents=2)
    ledger.report("s", "page.html")
    page = written()
    assert "withheld for confidentiality" in page
    assert "26.00%" in page
    assert not re.search(
        r"0\.74%|0\.00744|74\.4|126\.9|\b403\b|\b406\b",
        re.sub(r'[0-9a-f]{64}|\d\d:\d\d:[\d.]+|="[^"]*"', "", page),
    )
    assert "chart contributors" not in page
    with pytest.raises(LedgerError, match="withheld"):
        ledger.report("s", "page.html", portfolio={"kind": NAME}, by=["kind"])


def test_the_commands_on_the_page_work(cli):
    ledger = published(FUNDS, by="kind")
    cli("report s --output page.html --where kind=b")
    commands = re.findall(r"<code>propledger (.*?)</code>", written())
    assert [shlex.split(each)[0] for each in commands] == ["series", "reproduce"]
    assert all("1.00%" in cli(each).out for each in commands)
    assert ledger.verify().head in written()


def test_each_sub_index_has_a_view_and_all_are_printed(opened):
    published(FUNDS + "B 2021-05 nav 102", by="kind").report("s", "page.html")
    page = opened("page.html")
    assert page.locator("#sub-index option").all_text_contents() == [NAME, "b"]
    for name, latest in ((NAME, "0.74%"), ("b", "0.99%")):
        page.select_option("#sub-index", label=name)
        assert page.locator("article:visible > h2").text_content() == name
        assert page.locator("article:visible .tiles b").first.text_content() == latest
    page.emulate_media(media="print")
    assert (page.locator("article:visible").count(), page.locator("select:visible").count()) == (2, 0)


def test_the_control_shows_the_series_as_it_stood_at_each_publication(opened):
    ledger = published("B 2021-03 nav 100; B 2021-04 nav 101; B 2021-05 nav 101")
    ledger.record("B", "nav", "2021-05", 111.1, restate=True, reason="audit")
    ledger.record("B", "nav", "2021-06", 111.1)
    ledger.publish("s", "2021-06", restate=True, reason="audit")
    ledger.report("s", "page.html")
    page = opened("page.html")
    for edition, returns in ((1, ["0.00%", "10.00%", "1.00%"]), (0, ["0.00%", "1.00%"])):
        page.select_option(".edition select", index=edition)
        assert page.locator(".edition td:nth-child(2)").all_text_contents() == returns
        line = page.locator("[data-edition][display=inline]")
        assert len(line.get_attribute("points").split()) == len(returns) + 1
