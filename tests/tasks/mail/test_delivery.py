"""Delivery to a real SMTP server on loopback, with each of its faults."""

import logging
import shutil
from concurrent.futures import ThreadPoolExecutor
from datetime import date
from email.message import EmailMessage

import pytest

from reserveflow.errors import InputError
from schemas.alerts import MailOptions
from schemas.config import Config
from schemas.request import Request
from tasks.mail import deliver, delivery, ledger, notify_on_failure, notify_operator
from tasks.mail.composing import working_days_after
from tasks.mail.smtp import PASSWORD, USER
from tasks.store import start_run
from tasks.store.files import DamagedError
from tests.letters import text_of
from tests.smtp import smtp_server

ANN, BOB, SENDER = "ann@example.com", "bob@example.com", "reserving@example.com"
LOGIN = ("reserving", "correct-horse-battery")


@pytest.fixture(autouse=True)
def pauses(monkeypatch):
    """No login from the shell, and the pauses between tries are listed instead of taken."""
    monkeypatch.delenv(USER, raising=False)
    monkeypatch.setattr(delivery, "sleep", (taken := []).append)
    return taken


@pytest.fixture
def login(monkeypatch):
    monkeypatch.setenv(USER, LOGIN[0])
    monkeypatch.setenv(PASSWORD, LOGIN[1])


@pytest.fixture
def root(tmp_path):
    """A workspace whose run was committed with two mails, and stopped before it delivered them."""
    with start_run(Request(workspace=tmp_path), "close") as draft:
        (folder := draft.folder / "mail").mkdir()
        for subject in "first", "second":
            message = EmailMessage()
            message["Subject"], message["From"], message["To"], message["Cc"] = subject, SENDER, ANN, BOB
            message.set_content("Größe\n.\nend")
            (folder / f"{subject}.eml").write_bytes(message.as_bytes())
        draft.commit(draft.manifest(date(2015, 12, 31), draft.config))
    return tmp_path


def options(server, **changes):
    return MailOptions.parse(server.settings | {"sender": SENDER} | changes)


def subjects(messages):
    return sorted(message["Subject"] for message in messages)


@pytest.mark.parametrize("security", ["starttls", "tls"])
@pytest.mark.slow
def test_mail_is_sent_once_over_tls_with_a_login_that_is_stored_nowhere(root, login, security, caplog):
    with smtp_server(security, login=LOGIN) as server, caplog.at_level(logging.DEBUG, "reserveflow"):
        first, again = deliver(root, options(server)), deliver(root, options(server))
    assert (first.sent, first.failed, again.sent) == (2, False, 0)
    assert server.recipients == [[ANN, BOB]] * 2
    assert text_of(server.messages[0]) == "Größe . end"
    assert len(list(root.glob("outbox/*.eml"))) == 2
    assert LOGIN[1] not in caplog.text
    assert not any(LOGIN[1].encode() in path.read_bytes() for path in root.rglob("*.*") if path.is_file())


@pytest.mark.parametrize("security", ["starttls", "tls"])
@pytest.mark.parametrize(
    ("fault", "changes", "problem"),
    [
        ({}, {"ca_file": None}, "is not trusted"),
        ({"certified": "mail.example.com"}, {}, "is not trusted"),
        ({}, {"ca_file": __file__}, "is not a PEM certificate"),
        ({"login": ("reserving", "another")}, {}, "refused the login"),
    ],
)
@pytest.mark.slow
def test_a_lasting_fault_is_not_retried_and_the_mail_waits(
    root, login, pauses, security, fault, changes, problem
):
    with smtp_server(security, **{"login": LOGIN} | fault) as server:
        result = deliver(root, options(server, **changes))
    assert (result.waiting, result.failed, server.messages, pauses) == (2, True, [], [])
    assert problem in result.problems[0]
    assert not any(LOGIN[1] in path.read_text() for path in root.glob("ledger/*"))


@pytest.mark.parametrize(
    ("security", "problem"),
    [("starttls", "Check mail.security"), ("tls", "Check mail.security"), ("none", "login is never sent")],
)
@pytest.mark.slow
def test_nothing_falls_back_to_plain_text(root, login, security, problem):
    with smtp_server() as server:
        result = deliver(root, options(server, security=security))
    assert (result.waiting, server.messages) == (2, [])
    assert problem in result.problems[0]


@pytest.mark.slow
def test_a_missing_login_names_its_variables(root):
    with smtp_server("starttls", login=LOGIN) as server:
        assert f"Set {USER} and {PASSWORD}" in deliver(root, options(server)).problems[0]


@pytest.mark.slow
def test_mail_waits_while_the_server_is_down(root, pauses):
    with smtp_server() as stopped:
        pass
    down = deliver(root, options(stopped))
    assert (down.waiting, down.failed, pauses) == (2, True, [1, 2])
    with smtp_server() as server:
        assert not deliver(root, options(server)).failed
    assert subjects(server.messages) == ["first", "second"]


@pytest.mark.parametrize("faults", [["drop"], [None, "drop"], ["451 Later"] * 2, ["421 Closing", "drop"]])
@pytest.mark.slow
def test_a_temporary_fault_is_retried_and_nothing_arrives_twice(root, faults):
    with smtp_server(faults=faults) as server:
        result = deliver(root, options(server))
    assert (result.sent, result.failed, result.problems) == (2, False, ())
    assert subjects(server.messages) == ["first", "second"]


@pytest.mark.slow
def test_a_mail_that_always_breaks_the_connection_holds_up_no_other(root):
    with smtp_server(faults=["drop", None, *["drop"] * 9]) as server:
        result = deliver(root, options(server))
    assert (subjects(server.messages), result.waiting) == (["second"], 1)


@pytest.mark.parametrize(
    ("reply", "state"), [("550 No such user", "refused"), ("450 Mailbox busy", "waiting")]
)
@pytest.mark.slow
def test_one_recipients_refusal_is_shown_and_costs_the_other_nothing(root, reply, state):
    with smtp_server(refuse={BOB: reply}) as server:
        result = deliver(root, options(server))
        assert (result.sent, getattr(result, state), result.failed) == (2, 2, True)
        assert BOB in result.problems[0]
        assert reply in result.problems[0]
        server.refuse.clear()
        assert deliver(root, options(server)).sent == (2 if state == "waiting" else 0)
        deliver(root, options(server), everything=True)
    assert subjects(server.to(ANN)) == subjects(server.to(BOB)) == ["first", "second"]


@pytest.mark.slow
def test_a_refused_message_does_not_stop_the_next(root):
    with smtp_server(faults=["554 Looks like spam"]) as server:
        result = deliver(root, options(server))
    assert (result.refused, subjects(server.messages)) == (1, ["second"])


@pytest.mark.slow
def test_mail_written_without_a_server_is_sent_only_on_request(root):
    assert (result := deliver(root, MailOptions())).unsent == 2
    assert not result.failed
    with smtp_server() as server:
        assert deliver(root, options(server)).sent == 0
        assert deliver(root, options(server), everything=True).sent == 2


@pytest.mark.slow
def test_two_senders_at_once_send_each_mail_once(root):
    with smtp_server() as server, ThreadPoolExecutor() as pool:
        list(pool.map(deliver, [root] * 2, [options(server)] * 2))
    assert subjects(server.messages) == ["first", "second"]


def test_a_damaged_ledger_is_named(root):
    deliver(root, MailOptions())
    next(root.glob("ledger/*first.json")).write_text("{")
    with pytest.raises(DamagedError, match=r"first\.json is damaged"):
        ledger.entries(root)


@pytest.mark.slow
def test_only_the_mail_that_a_manifest_lists_is_sent_and_only_once(root):
    with smtp_server() as stopped:
        pass
    deliver(root, options(stopped))
    (root / "notices").mkdir()
    for path in [*root.glob("runs/*/mail/*"), *root.glob("ledger/*")]:
        for name in (f"{path.stem} - Copy{path.suffix}", f"{path.stem}-2{path.suffix}", f"._{path.name}"):
            shutil.copy(path, path.with_name(name))
            shutil.copy(path, root / "notices" / name)
    (run,) = root.glob("runs/*")
    shutil.copytree(run, run.with_name(f"{run.name} - Copy"))
    with smtp_server() as server:
        assert [deliver(root, options(server)).sent for _ in range(2)] == [2, 0]
    assert subjects(server.messages) == ["first", "second"]


@pytest.mark.parametrize("harm", ["altered", "lost"])
@pytest.mark.slow
def test_a_waiting_mail_that_is_no_longer_as_its_run_wrote_it_is_not_sent(root, harm):
    deliver(root, MailOptions())
    (path,) = root.glob("runs/*/mail/first.eml")
    path.write_bytes(path.read_bytes() + b"More")
    if harm == "lost":
        path.unlink()
    with smtp_server() as server:
        result = deliver(root, options(server), everything=True)
    assert (result.refused, subjects(server.messages)) == (1, ["second"])
    assert "first.eml" in result.problems[0] and harm in result.problems[0]


@pytest.mark.slow
def test_a_role_without_an_address_never_reaches_the_server(tmp_path):
    with smtp_server() as server:
        result = notify_operator(Config(workspace=tmp_path, mail=options(server)), "Failed", "Why")
    assert (result.written, result.failed, server.messages) == (1, False, [])


@pytest.mark.slow
def test_the_operator_hears_each_failure_once(tmp_path):
    with smtp_server() as server:
        config = Config(workspace=tmp_path, roles={"operator": ANN}, mail=options(server))
        for error in InputError("Row 7 is text."), InputError("Row 7 is text."), KeyError("odd"):
            with pytest.raises(type(error)), notify_on_failure(config, "close"):
                raise error
    rejected, fault = server.to(ANN)
    assert rejected["Subject"] == "The close failed"
    assert "Row 7 is text." in text_of(rejected)
    assert "Internal fault: KeyError('odd')" in text_of(fault)


@pytest.mark.parametrize(("day", "count", "due"), [(4, 3, 7), (7, 3, 12), (9, 3, 13), (9, 0, 11), (4, 0, 4)])
def test_deadlines_count_working_days(day, count, due):
    """4 January 2016 was a Monday."""
    assert working_days_after(date(2016, 1, day), count) == date(2016, 1, due)
