"""No option is accepted and ignored: each one changes the result, is refused, or gets a note.

The methods, commands and options come from the signatures. To cover a new method, add a line to CALLS for
each of its modes, and a value to VALUES for each new option. To cover a new command, add a line to LINES.
"""

import inspect
import logging
import shlex
import shutil
from contextlib import chdir
from pathlib import Path
from types import SimpleNamespace

import polars as pl
import pytest
import time_machine
import typer

import propledger.demo
import propledger.testing
from helpers import REGISTRY, attributes, csv_rows, events, ledger_of, near, spans, totals, write, write_rule
from propledger import Ledger, LedgerError, Query
from propledger.api.options import SHARED, honoured_by, spelt
from propledger.facts.snapshot import Snapshot
from propledger_cli.guide import commands
from propledger_cli.main import app

NOW = "2023-01-01 00:00Z"
QUARTERS = ["2020-12-31", "2021-03-31", "2021-06-30", "2021-09-30", "2021-12-31", "2022-03-31"]
ASSETS = {"A": "EUR", "B": "EUR", "C": "GBP", "D": "GBP"}
DESCRIBED = """
    A sector=retail fund=F town=Ayr; B sector=office fund=F town=Bath
    C sector=retail fund=G town=Bath; D sector=office fund=G town=Ayr
    F sector=retail town=Ayr; G sector=office town=Bath; H sector=retail town=Bath
"""
SERIES = {"history": "frozen", "frequency": "quarter", "currency": "EUR", "segment": [{"method": "ipd"}]}
EUROS = {"method": "ipd", "currency": "EUR", "fx": "variable"}
STRICT = {"limits": {"outlier": 0.001}}
SEMICOLONS = "entity;date;type;amount\nF;03/04/2022;contribution;-1.500\nF;03/05/2022;distribution;2\n"
RESENT = "entity,date,type,amount\nF,2021-02-10,contribution,7\nF,2021-08-20,contribution,8\n"
NEW_NAV = {"entity": "F", "type": "nav", "date": "2022-06-30", "amount": 5}

CALLS = {
    "import_files": [
        {"files": ["new.csv"]},
        {"files": ["resent.csv"], "reason": "audit"},
        {"files": ["corrected.csv"], "reason": "audit"},
        {"files": ["odd.csv"], "date_order": "dmy", "decimal": ".", "signs": "signed"},
    ],
    "suggest_mapping": [{"files": ["odd.csv"]}],
    "record": [NEW_NAV, NEW_NAV | {"type": "fee"}, NEW_NAV | {"date": "2021-06-30", "reason": "audit"}],
    "retract": [{"entity": "F", "type": "nav", "date": "2021-06-30", "reason": "audit"}],
    "exclude": [{"entity": "F", "start": "2021-01", "reason": "audit"}],
    "events": [{}],
    "export": [{}],
    "entities": [{}, {"history": True}],
    "log": [{}],
    "verify": [{}],
    "returns": [{"method": "ipd"}, EUROS | {"frequency": "year"}],
    "index": [{"method": "ipd", "where": {"fund": "F"}}, EUROS | {"frequency": "year"}],
    "ranks": [EUROS | {"frequency": "year"}, EUROS | {"frequency": "year", "by": ["sector"]}],
    "activity": [EUROS],
    "trailing": [
        EUROS,
        EUROS | {"entities": True},
        {"series": "sectors"},
        {"series": "sectors", "entities": True},
    ],
    "irr": [{}, {"currency": "EUR", "pooled": True, "fx_max_age": 40}],
    "vintages": [EUROS | {"cuts": ["2022-05-01", "2022-12-01"], "frequency": "year"}],
    "define": [{"definition": SERIES | {"name": "another"}}],
    "definition": [{"name": "sectors"}],
    "definitions": [{}],
    "errata": [{"name": "sectors"}],
    "restore_plugin": [{"name": "mine@1", "folder": "restored"}],
    "series": [{"name": "sectors"}, {"name": "sectors", "constituents": True}],
    "publish": [
        {"name": "sectors", "through": "2022-Q1"},
        {"name": "sectors", "through": "2022-Q2"},
        {"name": "sectors", "through": "2022-Q1", "restate": True, "reason": "audit"},
    ],
    "publications": [{}],
    "status": [{"name": "sectors", "period": "2022-Q1"}],
    "approve": [{"name": "signed"}],
    "release": [{"name": "sectors"}],
    "impact": [
        {"name": "sectors", "proposed": SERIES | {"name": "sectors", "by": "sector", "weighting": "equal"}}
    ],
    "balance_sheet": [{"fund": "F"}],
    "review": [{"fund": "F", "benchmark": {"fund": "F"}}],
    "reproduce": [{"name": "sectors"}, {"evidence_file": "evidence.zip"}],
    "revisions": [{"name": "sectors"}, {"name": "sectors", "drift": True}],
    "export_evidence": [{"name": "sectors", "path": "out"}],
    "explain": [
        EUROS | {"period": "2021-Q2"},
        EUROS | {"period": "2021-Q2", "entity": "D"},
        {"series": "sectors", "period": "2022-Q1", "where": {"sector": "office"}},
    ],
    "diff": [
        EUROS | {"since": "2022-07-01", "as_of": "2022-05-01", "frequency": "year"},
        {"series": "sectors", "publications": [1], "unfrozen": True},
    ],
    "compare": [EUROS | {"against": "inrev", "frequency": "year"}],
    "check": [EUROS | STRICT, {"series": "sectors"} | STRICT],
    "attribution": [EUROS | {"portfolio": {"fund": "F"}, "by": "sector", "frequency": "year"}],
    "bridge": [{"fund": "F", "frequency": "year"}],
    "value_changes": [EUROS | {"frequency": "year"}],
    "report": [
        {"series": "sectors", "path": "out", "where": {"sector": "office"}},
        {"series": "whole", "path": "out", "portfolio": {"fund": "F"}, "by": ["sector"]},
    ],
}

# A value for each option, unlike that in any call. "method.option" overrides it for one method.
VALUES = {
    "as_of": "2022-02-01",
    "commit": 6,
    "entities.commit": 2,
    "errata.as_of": "2021-02-01",
    "errata.commit": 4,
    "engine": 1,
    "largest": 1,
    "params": {"interpolation": "hold"},
    "entity": ["A", "C"],
    "where": {"sector": "retail"},
    "by": ["town"],
    "start": "2021-07",
    "to": "2021-06",
    "frequency": "half",
    "year_end": 3,
    "weighting": "equal",
    "currency": "GBP",
    "fx": "fixed",
    "fx_max_age": 0,
    "method_by": "town",
    "members": {"Ayr": {"method": "inrev"}},
    "market_size": [{"segment": {"town": "Ayr"}, "size": 1}, {"segment": {"town": "Bath"}, "size": 9}],
    "apply": ["eligible measure=reversionary_yield max=0.07"],
    "measures": ["reversionary_yield"],
    "known_at": "2022-12-01",
    "reason": "another reason",
    "period_start": "2021-01-01",
    "ref": "a",
    "details": {"basis": "external"},
    "mapping": {"scale": 1000},
    "sheet": "Data",
    "encoding": "utf-16",
    "delimiter": "|",
    "decimal": ",",
    "date_order": "mdy",
    "signs": "as-given",
    "type": "nav",
    "on": "2021-01-01",
    "expected_hash": "00",
    "method": "inrev",
    "series": "whole",
    "check.series": "retail",
    "name": "whole",
    "benchmark": {"town": "Ayr"},
    "trailing.benchmark": "whole",
    "irr.method": "dietz",
    "publish.as_of": "2022-12-01",
    "workers": 2,
    "scheduler": "a cluster",
    "publication": 1,
    "publications": [2],
    "evidence_file": "first.zip",
    "since": "2022-02-01",
    "since_commit": 6,
    "against": "ipd",
    "against_params": {"universe": "standing", "major_capex": 0.005},
    "rules": ["outlying_return"],
    "limits": {"outlier": 0.5},
    "benchmark_method": "inrev",
    "relative": "geometric",
    "fund_method": "dietz",
    "portfolio": {"fund": "G"},
    "bridge": "F",
    "contributor": "F",
    "path": "out",
    "proposal": 1,
}
GOES_WITH = {"members": ["method_by"], "method_by": ["members"]}
NO_OPTION = {"self", "files", "progress", "reading"}
READING = ["sheet", "encoding", "delimiter", "decimal", "date_order", "signs"]

# Each of these must change the result of one of the method's calls. The others lack the data that it acts on.
FOR_SOME_DATA = {
    "apply",
    "verify",
    "restate",
    "reinstate",
    "replace",
    "append",
    "allow_missing",
    "decimal",
    "date_order",
    "signs",
}

# Options in a signature whose effect on this ledger is a refusal or a note, never another result.
NO_OTHER_RESULT = {
    *("fx_max_age", "series", "rebuild", "sheet", "encoding", "delimiter", "import_files.entities"),
    *("reproduce.verify", "reproduce.expected_hash", "report.engine"),
    *("bridge.currency", "bridge.fx", "value_changes.fx", "vintages.as_of", "explain.by"),
    "approve.proposal",
    "report.contributor",
    *("retract.ref", "retract.period_start", "restore_plugin.evidence_file", "errata.as_of", "errata.commit"),
}


def public_methods():
    return {name: each for name, each in inspect.getmembers(Ledger, inspect.isfunction) if name[0] != "_"}


def options_of(method):
    """Every keyword that a call may add."""
    parameters = inspect.signature(method).parameters.values()
    optional = {each.name for each in parameters if each.default is not each.empty}
    if any(each.kind is each.VAR_KEYWORD for each in parameters):
        reads_files = method in (Ledger.import_files, Ledger.suggest_mapping)
        optional |= set(READING) if reads_files else SHARED | keys_of(method)
    return sorted(optional - NO_OPTION)


def keys_of(method):
    return honoured_by(method) - inspect.signature(method).parameters.keys()


def history():
    lines = []
    for step, day in enumerate(QUARTERS):
        known = f"known_at={pl.Series([day]).str.to_date().dt.offset_by('20d')[0]}"
        for number, (asset, currency) in enumerate(ASSETS.items(), 1):
            value = 1000 * number + 40 * step * (5 - number) + 35 * (step * number % 3)
            lines.append(f"{asset} {day} valuation {value} currency={currency} {known}")
            lines += [f"{asset} {day} market_rent {30 * number**2} currency={currency} {known}"] * (not step)
            lines += [f"{asset} {day} net_income {9 + number} currency={currency} {known}"] * bool(step)
            lines += [f"{asset} {day[:8]}05 capex {7 * number} currency={currency} {known}"] * bool(step)
        for number, (fund, currency) in enumerate({"F": "EUR", "G": "GBP", "H": "EUR"}.items(), 1):
            lines.append(f"{fund} {day} nav {3000 + 90 * step * number} currency={currency} {known}")
            lines += [f"{fund} {day[:8]}09 contribution 30 currency={currency} {known}"] * bool(step)
    days = pl.date_range(pl.date(2020, 12, 1), pl.date(2022, 7, 1), "1mo", eager=True).dt.offset_by("-2d")
    lines += [
        f"GBP/EUR {day} fx_rate {1.1 + step % 5 / 50:.2f} known_at={day}" for step, day in enumerate(days)
    ]
    return "\n".join(lines)


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    """Two currencies, funds and their assets, two published series, and later corrections."""
    folder = tmp_path_factory.mktemp("options")
    with chdir(folder), time_machine.travel("2022-11-01 00:00Z", tick=False):
        ledger = ledger_of(history(), DESCRIBED, "propledger.db")
        moved = attributes("H town=Ayr valid_from=2022-01-01")
        ledger.import_files(moved, entities=True, known_at="2022-03-01")
        for name, by in {"sectors": ["sector"], "whole": []}.items():
            ledger.define(SERIES | {"name": name, "by": by}, known_at="2021-01-01")
            ledger.publish(name, "2021-Q3", as_of="2021-11-01")
        ledger.define(SERIES | {"name": "retail", "where": {"sector": "retail"}}, known_at="2021-01-01")
        ledger.define(SERIES | {"name": "sectors", "by": ["sector"], "title": "New"}, known_at="2022-02-15")
        ledger.publish("sectors", "2021-Q4", as_of="2022-03-01")
        corrections = """
            A 2021-06-30 valuation 1500 currency=EUR; C 2021-09-30 valuation 3100 currency=GBP
            D 2021-06-30 valuation 4300 currency=GBP; B 2021-12-31 valuation 2700 currency=EUR
        """
        ledger.import_files(events(corrections), known_at="2022-06-01", restate=True, reason="audit")
        ledger.record("A", "valuation", "2022-06-30", 1900, currency="EUR", known_at="2022-10-01")
        with_rule = Ledger("propledger.db", [write_rule()])
        with_rule.define(SERIES | {"name": "own", "segment": [{"method": "mine"}]})
        with_rule.publish("own", "2021-Q1")
        ledger.define(SERIES | {"name": "signed", "approvals": 1})
        Ledger("propledger.db", REGISTRY, "proposer").publish("signed", "2021-Q1")
        ledger.export_evidence("sectors", "evidence.zip")
        ledger.export_evidence("sectors", "first.zip", publication=1)
        write("corrected.csv", "entity,date,type,amount\nF,2021-06-30,nav,4000\n")
        write("new.csv", "entity,date,type,amount\nF,2022-06-30,nav,4000\n")
        write("resent.csv", RESENT)
        write("odd.csv", SEMICOLONS)
        write("sizes.csv", "town,size\nAyr,1\nBath,9\n")
        write("series.toml", 'name = "s"\nhistory = "frozen"\n[[segment]]\nmethod = "ipd"\n')
        write(
            "quarterly.toml",
            'name = "whole"\nhistory = "frozen"\nfrequency = "quarter"\ncurrency = "EUR"\n'
            + '[[segment]]\nmethod = "inrev"',
        )
        write("plugin.py", "print('loaded')")
    return folder


@pytest.fixture
def ledger(original, tmp_path):
    shutil.copytree(original, tmp_path, dirs_exist_ok=True)
    with time_machine.travel(NOW, tick=False):
        yield Ledger("propledger.db", REGISTRY)


def comparable(value):
    if isinstance(value, pl.DataFrame):
        return value.columns, value.rows()
    if isinstance(value, list):
        return [comparable(each) for each in value]
    return repr(value)


class Refused(str):
    pass


class Settled(BaseException):
    """Ends a call as soon as its outcome is known."""


class Trials(logging.Handler):
    """Runs calls of one method, each on the ledger as it first was."""

    def __init__(self, name, original, monkeypatch):
        super().__init__()
        self.name, self.method, self.original = name, getattr(Ledger, name), original
        self.ledger, self.option, self.notes = Ledger("propledger.db", REGISTRY), None, []
        self.commits = self.ledger.log().height
        scan = Snapshot.scan

        def watched(snapshot, *arguments):
            if self.option == "engine" and snapshot.engine.version == VALUES["engine"]:
                raise Settled("changed")  # its figures differ only on the data that an erratum is about
            return scan(snapshot, *arguments)

        def elsewhere(*_):
            raise Settled("changed")

        def sketch(report, path, *parts):  # drawing the page would take most of the time
            Path(path).write_text(repr(comparable([report.figures, str(report.asked), *parts])))

        monkeypatch.setattr(Snapshot, "scan", watched)
        monkeypatch.setattr("propledger.output.report.Report.write", sketch)
        monkeypatch.setattr("propledger.api.jobs.ProcessPoolExecutor", elsewhere)
        monkeypatch.setattr("propledger.api.jobs._on_dask", elsewhere)
        monkeypatch.setattr(logging.getLogger("propledger"), "handlers", [self])

    def emit(self, record):
        if self.option and f"{spelt(self.option)} has no bearing" in record.getMessage():
            self.notes.append(record)
            if self.option in SHARED - honoured_by(self.method):  # so it never reaches the method
                raise Settled("noted")

    def result(self, call):
        keywords = dict(call)
        try:
            answer = comparable(self.method(self.ledger, *keywords.pop("files", ()), **keywords))
        except LedgerError as error:
            return Refused(error)
        return answer, self.stored(), self.written()

    def stored(self):
        if self.ledger._history.head() == self.commits:
            return None
        stored = comparable([self.ledger._snapshot({}).versions(), self.ledger._history.log()])
        shutil.copy(self.original / "propledger.db", name := f"copy{len(list(Path().iterdir()))}.db")
        self.ledger = Ledger(name, REGISTRY)
        return stored

    def written(self):
        content = Path("out").read_bytes() if Path("out").exists() else None
        Path("out").unlink(missing_ok=True)
        return content

    def outcomes(self, option, usuals):
        return [
            self.outcome(option, call, usual)
            for call, usual in zip(CALLS[self.name], usuals, strict=True)
            if call.get(option) != self.value(option, call)
        ]

    def outcome(self, option, call, usual):
        self.option, self.notes = option, []
        added = {each: self.value(each, call) for each in [option, *GOES_WITH.get(option, [])]}
        try:
            result = self.result(call | added)
        except Settled as settled:
            return str(settled)
        if isinstance(result, Refused):
            return "refused"
        if self.notes:
            return "noted" if result == usual else "noted, and yet changed"
        return "ignored" if result == usual else "changed"

    def value(self, option, call):
        parameter = inspect.signature(self.method).parameters.get(option)
        if parameter and parameter.default is False:
            return not call.get(option)
        return VALUES.get(f"{self.name}.{option}") or VALUES[option]


def is_faulty(name, option, outcomes):
    if "noted, and yet changed" in outcomes or ("ignored" in outcomes and option not in FOR_SOME_DATA):
        return True
    promised = option in honoured_by(getattr(Ledger, name)) or option in READING
    return promised and "changed" not in outcomes and not {option, f"{name}.{option}"} & NO_OTHER_RESULT


@pytest.mark.parametrize("name", [name for name, method in public_methods().items() if options_of(method)])
@pytest.mark.slow
def test_each_option_of_each_method(name, ledger, original, monkeypatch):
    trials = Trials(name, original, monkeypatch)
    usuals = [trials.result(call) for call in CALLS[name]]
    assert not isinstance(usuals[0], Refused), usuals[0]
    found = {option: trials.outcomes(option, usuals) for option in options_of(trials.method)}
    faults = {option: each for option, each in found.items() if is_faulty(name, option, each)}
    assert not faults, str(faults)
    if set(found) >= SHARED:
        assert "Did you mean 'as_of'" in trials.result(CALLS[name][0] | {"asof": "2022-01-01"})


LINES = [
    "demo",
    "import new.csv",
    "import new.csv --dry-run",
    "import new.csv --suggest-map",
    "record F nav 2022-06-30 5",
    "retract F nav 2021-06-30 --reason audit",
    "exclude F 2021-01 --reason audit",
    "template empty.xlsx",
    "events",
    "entities",
    "log",
    "export",
    "export --publication whole --output out",
    "verify",
    "copy other.db",
    "returns --method ipd",
    "index --method dietz --entity F",
    "activity --method ipd --entity A",
    "ranks --method dietz --entity F",
    "trailing whole",
    "irr",
    "vintages --method dietz --entity F --as-of 2022-05-01",
    "define series.toml",
    "series",
    "series whole",
    "series whole --definition",
    "publish whole --through 2021-Q4 --dry-run",
    "publications",
    "reproduce whole",
    "reproduce --evidence evidence.zip",
    "revisions whole",
    "explain whole --period 2021-Q2",
    "diff whole --unfrozen",
    "compare --method dietz --against gips --entity F",
    "check --entity H",
    "attribution --method ipd --currency EUR --portfolio fund=F --by sector",
    "bridge F",
    "values --method ipd --entity A",
    "report whole --output out",
    "methods",
    "methods --types",
    "methods ipd",
    "plugin new mine",
    "plugin test dietz",
    "plugin restore mine@1 restored",
    "errata whole",
    "undo 3 --reason audit",
    "rename H Holly --reason audit",
    "status whole --period 2021-Q4",
    "approve signed",
    "release whole",
    "release whole --output out --format xlsx",
    "impact whole quarterly.toml",
    "balance-sheet F",
    "review F",
]

# A value for a flag, by its name or else by the placeholder that --help shows.
WORDS = {
    "--output": "other.json",
    "--format": "json",
    "--reweight": "sizes.csv",
    "--plugin": "plugin.py",
    "--ledger": "copy.db",
    "--decimal": ",",
    "N": "2",
    "DAYS": "2",
    "KEY=VALUE": "town=Ayr",
    "VALUE=METHOD": "Ayr=inrev",
}
# A short table is the same with --full. The tests of tables cover long ones.
SAME_WHEN_SHORT = "--full"
ROOT = typer.main.get_command(app)


def words_for(parameter):
    flag = parameter.opts[0]
    if parameter.is_flag:
        return [flag]
    shown = parameter.get_help_record(typer.Context(ROOT))[0]
    choices = shown.split()[-1].strip("[]<>").split("|") if "|" in shown else ["other"]
    return [flag, WORDS.get(flag) or WORDS.get(parameter.metavar) or choices[-1]]


@pytest.fixture
def library(monkeypatch):
    """Answers each line once. A line that then asks something else has passed its flag on, and the test of
    the methods takes over from there."""
    answers, state = {}, SimpleNamespace(learning=True, inside=False)

    def watch(owner, name, real):
        def watched(*arguments, **keywords):
            if state.inside:
                return real(*arguments, **keywords)
            opened = [arguments[0].author, arguments[0]._plugins] if owner in Ledger.__mro__ else []
            asked = repr([name, opened, arguments, keywords | {"progress": None, "say": None}])
            if asked not in answers:
                if not state.learning:
                    raise Settled
                state.inside = True
                answers[asked] = real(*arguments, **keywords)
                state.inside = False
            return answers[asked]

        monkeypatch.setattr(owner, name, watched)

    for name, method in public_methods().items():
        if "self" in inspect.signature(method).parameters:
            watch(next(part for part in Ledger.__mro__ if name in vars(part)), name, method)
    watch(propledger.demo, "run_demo", lambda **_: None)
    watch(propledger.testing, "new_plugin", propledger.testing.new_plugin)
    watch(propledger.testing, "check_methodology", lambda *_, **__: [])
    return state


@pytest.mark.parametrize("name", commands(ROOT))
@pytest.mark.slow
def test_each_flag_of_each_command(name, ledger, library, capsysbinary):
    def run(words):
        try:
            ROOT.main(words, "propledger", standalone_mode=False)
        except (Settled, LedgerError):
            assert not library.learning, words
            return None, ""
        finally:
            out, err = capsysbinary.readouterr()
            written = [Path(each) for each in ("out", "other", "other.json", "empty.xlsx")]
            files = {each: each.read_bytes() for each in written if each.exists()}
            for each in files:
                each.unlink()
        return (out, files), err.decode()

    lines = [shlex.split(line) for line in LINES if f"{line} ".startswith(f"{name} ")]
    assert lines, f"add a line for {name} to LINES"
    flags = [each for each in commands(ROOT)[name].params if each.param_type_name == "option"]
    ignored = []
    for line in lines:
        library.learning = True
        run(line)
        library.learning = False
        usual, _ = run(line)
        assert usual, line
        for each in flags:
            added = words_for(each)
            if (each.is_flag and added[0] in line) or added[0] == SAME_WHEN_SHORT:
                continue
            result, said = run([*line, *added])
            if result == usual and f"{added[0]} has no bearing" not in said:
                ignored.append(" ".join([*line, *added]))
    assert not ignored, str(ignored)


def test_trailing_a_sub_index_links_that_sub_index(ledger):
    retail = ledger.series("sectors").filter(sector="retail")
    table = ledger.trailing(series="sectors", where={"sector": "retail"}).filter(window="inception")
    assert table["sector"].to_list() == ["retail"]
    assert table["cumulative"][0] == near((retail["total_return"] + 1).product() - 1)
    with pytest.raises(LedgerError, match="no sub-index for it"):
        ledger.trailing(series="whole", where={"sector": "retail"})
    with pytest.raises(LedgerError, match="Did you mean 'retail'"):
        ledger.trailing(series="sectors", where={"sector": "retial"})


def test_part_of_a_series_keeps_its_levels(ledger, cli):
    part = ledger.series("whole", start="2021-Q2", to="2021-11")
    assert spans(part) == ["2021-04-01/2021-06-30", "2021-07-01/2021-09-30"]
    assert part.equals(ledger.series("whole")[1:3])
    assert len(csv_rows(cli("series whole --from 2021-Q2 --to 2021-11 --format csv").out)) == 2


def test_an_option_that_repeats_the_definition_gets_a_note(ledger, notices):
    assert ledger.series("whole", currency="eur", weighting="capital").equals(ledger.series("whole"))
    assert "--currency has no bearing here: the definition of 'whole'" in notices.text
    with pytest.raises(LedgerError, match="takes --currency from its definition"):
        ledger.series("whole", currency="GBP")


def test_unfrozen_constituents_use_the_corrected_value():
    ledger = ledger_of("F 2020-12 nav 200 known_at=2021-01-05; F 2021-01 nav 220 known_at=2021-02-05")
    ledger.define({"name": "s", "history": "frozen", "segment": [{"method": "dietz"}]}, known_at="2020-06-01")
    ledger.publish("s", "2021-01", as_of="2021-02-20")
    ledger.record("F", "nav", "2021-01", 206, restate=True, reason="audit")
    assert totals(ledger.series("s", constituents=True)) == near([0.1])
    assert totals(ledger.series("s", constituents=True, unfrozen=True)) == near([0.03])


def test_a_bridge_stays_in_the_currency_of_the_fund(ledger, notices):
    assert ledger.bridge("F", currency="EUR").equals(ledger.bridge("F"))
    assert "--currency has no bearing" in notices.text
    with pytest.raises(LedgerError, match="own currency"):
        ledger.bridge("F", currency="GBP", fx="variable")


def test_options_inside_a_query_are_treated_like_those_beside_it(ledger, notices):
    query = Query.of("ipd", entity="A", frequency="quarter", weighting="equal")
    assert ledger.activity(query)["period_end"].n_unique() == 6
    assert ledger.returns(query, frequency="year").height == 2
    assert "--weighting has no bearing" in notices.text


@pytest.mark.parametrize(
    ("line", "code", "words"),
    [
        ("index --method dietz --entity F --year-end 3", 0, "--year-end (year_end) has no bearing"),
        ("log --format csv --full", 0, "--full has no bearing"),
        ("trailing whole --weighting equal --set interpolation=hold", 1, "from its definition"),
        ("values --method ipd --currency EUR --fx fixed", 1, "--fx cannot be used here"),
        ("diff sectors --publication 1 --publication 2 --unfrozen", 1, "--unfrozen cannot be used here"),
        ("explain whole --period 2021-Q2 --where sector=retail", 1, "no sub-index"),
        ("export --publication whole --output out --entity A", 1, "from its definition"),
        ("attribution --method ipd --portfolio fund=F --by sector --weighting aggregate", 1, "no segment"),
    ],
)
def test_combinations(ledger, cli, line, code, words):
    assert words in cli(line, code).err
