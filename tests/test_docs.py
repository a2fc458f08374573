"""The docs are run, word for word, against a wheel installed outside the checkout."""

import doctest
import inspect
import os
import re
import subprocess
import sys
import sysconfig
import venv

import pytest

import propledger.plugin
from helpers import REGISTRY, ROOT, ledger_of
from propledger import Ledger
from propledger.facts.batches import Batches
from propledger_methods.ipd import IPD

PAGES = [
    ROOT / "README.md",
    *sorted((ROOT / "docs").rglob("*.md")),
    ROOT / "CONTRIBUTING.md",
    ROOT / "CHANGELOG.md",
]
WALKS = ["first-hour", "reproducing", "slicing", "tutorial"]


@pytest.fixture
def shell(tmp_path):
    """Runs a script with only the wheel's propledger at hand. Its dependencies are borrowed, to stay
    offline."""
    subprocess.run(
        [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path / "dist"],
        cwd=ROOT,
        check=True,
    )
    venv.create(tmp_path / "env", symlinks=True)
    (packages,) = (tmp_path / "env").glob("lib/*/site-packages")
    (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    pip = tmp_path / "env/bin/pip"
    pip.write_text(
        '#!/bin/sh\nexec python -m pip "$@" --quiet --no-index --no-deps --no-build-isolation '
        "--ignore-installed\n"
    )
    pip.chmod(0o755)
    (tmp_path / "work").mkdir()
    environment = os.environ | {"PATH": f"{tmp_path / 'env/bin'}{os.pathsep}{os.defpath}"}
    environment.pop("PYTHONPATH", None)  # it would put the checkout before the wheel

    def run(*command):
        done = subprocess.run(
            command,
            cwd=tmp_path / "work",
            env=environment,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )
        assert done.returncode == 0, done.stdout
        return done.stdout

    run("pip", "install", *(tmp_path / "dist").glob("*.whl"))
    assert str(packages) in run("python", "-c", "import propledger; print(propledger.__file__)")
    return run


def slowly(name):
    return pytest.param([f"docs/{name}.md"], marks=pytest.mark.slow)


def blocks(page):
    return re.findall(r"^```(\w+)\n(.*?)^```", page.read_text("utf-8"), re.S | re.M)


@pytest.mark.parametrize(
    "pages",
    [["README.md", "docs/python.md"], ["docs/production.md"], *map(slowly, WALKS)],
    ids=["README", "production", *WALKS],
)
def test_the_commands_run_and_print_what_is_shown(shell, pages):
    printed = ""
    for language, text in [block for page in pages for block in blocks(ROOT / page)]:
        if language == "sh":
            # The README's two opening commands install from the network; .ci/run does that.
            text = "propledger demo" if text.rstrip().endswith("propledger demo") else text
            printed = "" if text.startswith("python3 -m venv") else shell("bash", "-ec", text)
        elif language == "python":
            printed = shell("python", "-c", text)
        elif language == "text":
            for line in text.splitlines():
                assert " ".join(line.split()) in " ".join(printed.split()) or line.strip() == "..."


def test_the_examples_of_functions_give_what_is_shown():
    text = """Mill 2023 valuation 1000; Mill 2024-03 valuation 1030; Market 2023 market_index 250
        Mill 2024-01-10 capex 10; Mill 2024-01-20 capex 5"""
    snapshot = ledger_of(text, "Mill sector=office")._snapshot({})
    (facts,) = Batches(snapshot, IPD.reads, None).map(lambda facts: facts, None, 10)
    page = ROOT / "docs/functions.md"
    examples = doctest.DocTestParser().get_doctest(
        "\n".join(text for _, text in blocks(page)), {"facts": facts}, page.name, None, 0
    )
    result = doctest.DocTestRunner().run(examples)
    assert (result.failed, result.attempted > 30) == (0, True)


def test_every_function_for_plugins_has_an_example():
    functions = {
        name for name in propledger.plugin.__all__ if inspect.isfunction(getattr(propledger.plugin, name))
    }
    shown = re.findall(r"generated: function (\w+) ", (ROOT / "docs/functions.md").read_text("utf-8"))
    assert functions - set(shown) == {"step", "linked", "per_entity", "Field", "correctable", "before"}


def test_the_command_reference_is_current():
    generated = subprocess.check_output([sys.executable, ROOT / "docs/make_commands.py"], text=True)
    assert (ROOT / "docs/commands.md").read_text("utf-8") == generated, (
        "run: python docs/make_commands.py > docs/commands.md"
    )


def test_the_generated_parts_of_pages_are_current():
    done = subprocess.run(
        [sys.executable, ROOT / "docs/make_pages.py", "--check"], capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr


def test_the_references_name_everything_public():
    for pages, names in (
        (["plugins.md", "building-blocks.md"], propledger.plugin.__all__),
        (["python.md"], [name for name in dir(Ledger) if not name.startswith("_")]),
    ):
        text = "".join((ROOT / "docs" / page).read_text("utf-8") for page in pages)
        assert [name for name in names if not re.search(rf"`{name}\b", text)] == []


@pytest.mark.parametrize("name", ["dietz", "unitized", "ipd", "inrev", "gips", "reported", "bottom_up"])
def test_each_methods_page_has_all_its_parameters(name):
    text = (ROOT / f"docs/methods/{name}.md").read_text("utf-8")
    assert [key for key in REGISTRY.method(name).parameters.model_fields if f"`{key}`" not in text] == []


def test_links_lead_somewhere():
    links = [
        (page, target) for page in PAGES for target in re.findall(r"\]\(([^)#]+)", page.read_text("utf-8"))
    ]
    assert links
    assert [(page.name, target) for page, target in links if not (page.parent / target).exists()] == []
