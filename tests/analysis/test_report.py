import json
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


def without_plotly():
    return re.sub(r"(?s)<script>.{100000,}?</script>", "", Path("page.html").read_text("utf-8"))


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
            page.wait_for_function(
                "() => [...document.querySelectorAll('.chart')].every(chart => "
                "chart.querySelector('.main-svg'))"
            )
            return page

        yield visit
    assert problems == []


def test_every_chart_is_drawn_at_desktop_and_phone_width(opened):
    run_demo(say=len)
    page = opened("demo.html")
    charts = {
        chart.get_attribute("id"): chart.locator(".js-line, .point, .hm image").count()
        for chart in page.locator(".chart").all()
    }
    assert list(charts) == [
        "level",
        "components",
        "drift",
        "revisions",
        "contributors",
        "scores",
        "waterfall",
    ]
    assert all(charts.values())
    assert "splice to inrev@1" in page.locator("#level").text_content()
    page.set_viewport_size({"width": 375, "height": 700})
    page.wait_for_function("() => document.documentElement.scrollWidth <= 375")


def test_names_stay_text(opened):
    published(FUNDS + "B 2021-05 nav 102").report("s", "page.html", portfolio={"kind": NAME}, by=["kind"])
    page = opened("page.html")
    assert page.locator("h1").text_content() == NAME
    assert NAME in page.locator("#scores").text_content()
    assert page.locator("main img, h1 b").count() == 0


def test_withheld_figures_stay_out_of_the_page_and_its_data():
    ledger = published(FUNDS, min_constituents=2)
    ledger.report("s", "page.html")
    page = without_plotly()
    assert "withheld for confidentiality" in page
    assert "26.00%" in page
    assert not re.search(
        r"0\.74%|0\.00744|74\.4|126\.9|\b403\b|\b406\b", re.sub(r"[0-9a-f]{64}|\d\d:\d\d:[\d.]+", "", page)
    )
    assert "contributors" not in json.loads(re.search(r'id="figures">(.*?)</script>', page)[1])
    with pytest.raises(LedgerError, match="withheld"):
        ledger.report("s", "page.html", portfolio={"kind": NAME}, by=["kind"])


def test_the_commands_on_the_page_work(cli):
    ledger = published(FUNDS, by="kind")
    assert "--where kind=" in cli("report s --output page.html", 1).err
    cli("report s --output page.html --where kind=b")
    commands = re.findall(r"<code>propledger (.*?)</code>", without_plotly())
    assert [shlex.split(each)[0] for each in commands] == ["series", "reproduce"]
    assert all("1.00%" in cli(each).out for each in commands)
    assert ledger.verify().head in without_plotly()
