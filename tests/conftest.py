import logging
import os
import shlex
import uuid
from dataclasses import dataclass

import pytest
from hypothesis import HealthCheck, settings

from helpers import REGISTRY
from propledger import Ledger
from propledger_cli.main import run

settings.register_profile(
    "quick",
    max_examples=12,  # CI has a quarter of an hour for everything
    deadline=None,
    derandomize=True,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.register_profile("thorough", settings.get_profile("quick"), max_examples=400, derandomize=False)
settings.load_profile(os.environ.get("HYPOTHESIS_PROFILE", "quick"))


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("PROPLEDGER_LEDGER", raising=False)
    monkeypatch.setenv("PROPLEDGER_AUTHOR", "tester")


@pytest.fixture
def postgres():
    """The URL of a new, empty database."""
    server = os.environ.get("PROPLEDGER_TEST_POSTGRES")
    if not server:
        pytest.skip("PROPLEDGER_TEST_POSTGRES names no server")
    import psycopg

    name = f"ledger_{uuid.uuid4().hex}"
    with psycopg.connect(server, autocommit=True) as admin:
        admin.execute(f"CREATE DATABASE {name}")
        yield f"{server.rpartition('/')[0]}/{name}"
        admin.execute(f"DROP DATABASE {name} WITH (FORCE)")


@pytest.fixture(params=["sqlite", "postgresql"])
def location(request, tmp_path):
    return str(tmp_path / "ledger.db") if request.param == "sqlite" else request.getfixturevalue("postgres")


@pytest.fixture
def stored(location):
    """An empty ledger on each database."""
    return Ledger(location, REGISTRY)


@pytest.fixture
def notices(caplog):
    caplog.set_level(logging.WARNING, "propledger")
    return caplog


@dataclass
class Result:
    code: int
    out: str
    err: str


@pytest.fixture
def cli(capsysbinary):
    def call(line, code=0):
        with pytest.raises(SystemExit) as ended:
            run(shlex.split(line))
        out, err = (text.decode(errors="replace") for text in capsysbinary.readouterr())
        assert (ended.value.code or 0) == code, err + out
        return Result(code, out, err)

    return call
