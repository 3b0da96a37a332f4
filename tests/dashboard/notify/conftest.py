import pytest

from dashboard.notify.notifier import Notifier
from dashboard.store.accounts import add_account
from tests.support.clinic import PASSWORD, form_token
from tests.support.mail import MailServer


@pytest.fixture
def mail():
    with MailServer() as server:
        yield server


@pytest.fixture
def told(clinic, database, mail):
    """The clinic, in which `nurse` and the administrator `chief` have an e-mail address."""
    add_account(database, "chief", PASSWORD, admin=True)
    clinic.chief = clinic.visitor("chief")
    token = form_token(clinic.chief)

    def post(path="", **fields):
        return clinic.chief.post(f"/admin/notifications{path}", data=fields | {"form_token": token})

    def start():
        return Notifier(database, None, lambda: clinic.problem, lambda: clinic.now_ms)

    def after(wait_ms=0):
        """Who is sent what in one round."""
        clinic.now_ms += wait_ms
        before = len(mail.messages)
        clinic.notifier.run_once()
        clinic.notifier.wait(60)
        return sorted(
            (each.to[0].partition("@")[0], each.subject.removeprefix("Precordia: "))
            for each in mail.messages[before:]
        )

    clinic.post, clinic.start, clinic.after, clinic.notifier = post, start, after, start()
    assert post(mail_server=mail.url, dashboard_url="https://clinic.example/").status_code == 303
    for name in ("nurse", "chief"):
        assert post("/address", account=name, address=f"{name}@clinic.example").status_code == 303
    return clinic
