"""clinic.sh on a scratch root, with the real broker.sh, dashboard, Mosquitto and nginx."""

import re
import shutil
import sqlite3
import ssl
from contextlib import closing, contextmanager

import httpx2
import pytest

from tests.support.certificates import Authority
from tests.support.clinic import form_token
from tests.support.enrolling import form_of
from tests.support.mosquitto import HOST
from tests.support.needs import ROOT
from tests.support.release import released_text
from tests.support.server import CLINIC_SH, OPTIONS, bare_debian, booted, first_password
from tests.support.site import BROKER_SH

NAME = "clinic.example.org"
KEPT = ("etc/precordia-dashboard", "etc/nginx", "etc/systemd", "etc/mosquitto/conf.d")
# As a wheel's text: a dashboard that has an administrator, and takes no time to start.
QUICK = "echo admin; exit"


@pytest.fixture
def root(tmp_path):
    return bare_debian(tmp_path / "root")


def clinic_sh(root, *arguments, program=QUICK, status=0):
    wheel = root.path / "precordia-1-py3-none-any.whl"
    wheel.write_text(f"{program}\n")
    return root.run(CLINIC_SH, *arguments, "--from", wheel, status=status)


def dashboard(root, *arguments):
    return root.run(root.path / "usr/local/bin/precordia-dashboard", *arguments).stdout


def certified(root):
    certificate = root.path / "etc/mosquitto/precordia/server.crt"
    return root.run("openssl", "x509", "-in", certificate, "-noout", "-ext", "subjectAltName").stdout


@contextmanager
def signed_in(root, server, name, password):
    shown = root.path / "etc/nginx/precordia/certificate"
    trust = ssl.create_default_context(cafile=shown if shown.exists() else None)
    with httpx2.Client(base_url=server.address, verify=trust, trust_env=False, timeout=60) as client:
        client.signing_in = client.post("/sign-in", data={"name": name, "password": password})
        assert client.signing_in.status_code == 303
        yield client


def enrol(client, patient):
    client.post("/admin/enrol", data={"form_token": form_token(client), "patient": patient})
    home = f"/admin/patients/{patient}/home"
    return client.post(f"{home}/issue", data=form_of(client.get(home), "issue")).json()


@pytest.fixture
def released(root, tmp_path):
    """A site made by the release's manual, with a dashboard whose account is called ward."""
    for name in ("broker.sh", "precordia.conf"):
        (tmp_path / name).write_text(released_text(f"deploy/mosquitto/{name}"))
    for arguments in (("init", HOST, NAME), ("gateway", "p1", "p1"), ("clinician", "ward", "ward")):
        root.run("bash", tmp_path / "broker.sh", *arguments)
    shutil.copytree(root.path / "ward", root.path / "etc/precordia-dashboard")
    files = {
        "user": "",
        OPTIONS: f"OPTIONS=--broker mqtts://{HOST}:8883 --username ward\nTZ=Europe/Berlin\n",
        "opt/precordia-dashboard/bin/precordia-dashboard": "the release",
        "etc/systemd/system/precordia-dashboard.service": released_text(
            "deploy/systemd/precordia-dashboard.service"
        ),
    }
    for name, text in files.items():
        (root.path / name).parent.mkdir(parents=True, exist_ok=True)
        (root.path / name).write_text(text)
    return root


@pytest.mark.slow
def test_a_new_site_serves_over_tls_and_enrols_and_a_second_run_keeps_everything(root):
    root.set_tool("bin/dpkg-query", '[ "$3" != nginx ] && printf installed')

    password = first_password(root.run(CLINIC_SH, HOST, NAME))

    assert root.calls("apt-get")[-1].endswith("--no-install-recommends nginx")
    assert password not in (root.path / "calls").read_text()
    with booted(root) as server, signed_in(root, server, "admin", password) as client:
        assert "Secure" in client.signing_in.headers["set-cookie"]
        file = enrol(client, "p-001")
    assert (root.path / "run/nginx/access").read_text() == ""
    before = root.files(*KEPT)

    again = root.run(CLINIC_SH)

    assert "password" not in again.stdout
    assert root.files(*KEPT) == before
    shutil.rmtree(root.path / "mosquitto")
    with booted(root) as server, signed_in(root, server, "admin", password) as client:
        assert client.get("/health").status_code == 200
        assert server.broker.connect("p-001", password=file["password"]).admitted


@pytest.mark.slow
def test_a_released_site_keeps_its_homes_database_and_settings_and_can_enrol(released):
    database = released.path / "var/lib/precordia-dashboard/dashboard.sqlite3"
    database.parent.mkdir(parents=True)
    with closing(sqlite3.connect(database)) as connection:
        connection.executescript((ROOT / "tests/stored/v1/dashboard.sql").read_text())
        (staff,) = connection.execute("SELECT name FROM accounts").fetchone()
    options = (released.path / OPTIONS).read_text()

    result = released.run(CLINIC_SH, "--admin", "operator")

    assert "TLS in front of them is yours" in result.stdout
    assert (released.path / OPTIONS).read_text().startswith(options)
    assert f"{staff}:" in dashboard(released, "account", "list")
    assert "dashboard ward" in released.run(BROKER_SH, "list").stdout
    assert NAME in certified(released)
    with (
        booted(released) as server,
        signed_in(released, server, "operator", first_password(result)) as client,
    ):
        assert server.broker.connect("p1").admitted
        assert server.broker.connect("p-900", password=enrol(client, "p-900")["password"]).admitted


@pytest.mark.parametrize("program", ["unbuildable", "echo cannot migrate >&2; exit 2"])
def test_a_failed_upgrade_leaves_the_released_dashboard_running(released, program):
    before = released.files(OPTIONS.rpartition("/")[0], "etc/systemd")

    failure = clinic_sh(released, program=program, status=1)

    assert "The earlier dashboard stays in use" in failure.stderr
    assert (released.path / "opt/precordia-dashboard/bin/precordia-dashboard").read_text() == "the release"
    assert before.items() <= released.files("etc").items()
    calls = [call for call in released.calls("systemctl") if call.endswith("precordia-dashboard")]
    assert calls in ([], ["stop precordia-dashboard", "start precordia-dashboard"])


def test_a_site_on_another_broker_has_only_its_dashboard_upgraded(released):
    for name in ("etc/precordia-ca", "etc/mosquitto"):
        shutil.rmtree(released.path / name)
    with (released.path / OPTIONS).open("a") as options:
        options.write('PRECORDIA_DATABASE="postgresql://u:$(x)@db/name?a=b"\n')
    options = (released.path / OPTIONS).read_text()

    result = clinic_sh(released, program='echo "$PRECORDIA_DATABASE"; exit')

    assert "gives no enrolment files" in result.stdout
    assert (released.path / OPTIONS).read_text() == options
    assert not (released.path / "etc/precordia-ca").exists()
    assert dashboard(released, "audit") == "postgresql://u:$(x)@db/name?a=b\n"


@pytest.mark.slow
def test_a_dashboard_on_another_machine_keeps_its_account(root):
    root.run(BROKER_SH, "init", NAME)
    root.run(BROKER_SH, "dashboard", "dashboard", "elsewhere")
    before = root.files("etc")

    assert "If no other machine uses it" in clinic_sh(root, status=2).stderr

    assert root.files("etc") == before
    root.run(BROKER_SH, "password", "dashboard", root.path / "etc/precordia-dashboard/password.login")
    clinic_sh(root)
    assert (root.path / "etc/precordia-dashboard/password").stat().st_mode & 0o777 == 0o600


@pytest.mark.slow
def test_a_set_up_that_fails_is_finished_by_the_next_run_and_a_new_name_drops_no_old_one(root):
    root.set_tool("sbin/nginx", "exit 1")
    assert "nginx does not take" in clinic_sh(root, NAME, status=1).stderr
    assert not list(root.path.glob("etc/nginx/conf.d/*"))
    root.set_tool("sbin/nginx", "")
    root.set_tool("bin/curl", "exit 22")
    assert "is not receiving" in clinic_sh(root, status=1).stderr
    root.set_tool("bin/curl", "")

    assert "mqtts://new.example.org:8883" in clinic_sh(root, "new.example.org").stdout

    assert f"DNS:new.example.org, DNS:{NAME}, IP Address:{HOST}\n" in certified(root)
    assert (
        f"server_name new.example.org {NAME};" in (root.path / "etc/nginx/conf.d/precordia.conf").read_text()
    )
    assert len(list(root.path.glob("opt/precordia-dashboard-releases/*"))) == 2


@pytest.mark.slow
def test_the_sites_own_certificate_is_checked_and_then_kept(root, tmp_path):
    authority = Authority(tmp_path, "public")
    (certificate, key), (_, other_key) = authority.issue("one"), authority.issue("two")

    refusal = clinic_sh(root, NAME, "--certificate", certificate, "--key", other_key, status=2)
    clinic_sh(root, NAME, "--certificate", certificate, "--key", key)

    assert "not the certificate's" in refusal.stderr
    assert "self-signed" not in clinic_sh(root).stdout
    assert (root.path / "etc/nginx/precordia/key").readlink() == key


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ((), "Give the name"),
        (("a b; c",), "is not a host name"),
        ((NAME, "--admin", "Ad min"), "cannot name an account"),
        ((NAME, "--certificate", "x"), "go together"),
        ((NAME, "--certificate", "x", "--key", "y"), "is not a certificate"),
        ((NAME, "--force"), "usage"),
    ],
)
def test_a_slip_is_refused_before_anything_is_set_up(root, arguments, words):
    assert words in clinic_sh(root, *arguments, status=2).stderr
    assert not root.files("etc", "opt")


@pytest.mark.slow
def test_upkeep_copies_what_the_dashboard_changed_and_renews_only_when_due(root):
    clinic_sh(root, NAME)
    upkeep = ("bash", root.path / "opt/precordia-dashboard/mosquitto/broker.sh", "upkeep")
    served = root.path / "etc/mosquitto/precordia"
    live = served / "accounts/dynamic-security.json"
    live.write_text(live.read_text().replace("dashboard-admin", "renamed"))
    certificate = (served / "server.crt").read_text()

    root.run(*upkeep)

    assert "renamed" in (root.path / "etc/precordia-ca/accounts").read_text()
    assert (served / "server.crt").read_text() == certificate
    ca = root.path / "etc/precordia-ca"
    root.run(
        *(
            "openssl",
            "req",
            "-config",
            "/dev/null",
            "-x509",
            "-key",
            served / "server.key",
            "-subj",
            "/CN=due",
        ),
        *("-CA", ca / "ca.crt", "-CAkey", ca / "ca.key", "-days", "30", "-out", served / "server.crt"),
        *("-addext", f"subjectAltName=DNS:{NAME},IP:{HOST}"),
    )
    root.run(*upkeep)
    root.run("openssl", "x509", "-in", served / "server.crt", "-checkend", str(800 * 86400))
    assert f"DNS:{NAME}, IP Address:{HOST}\n" in certified(root)


@pytest.mark.slow
def test_a_database_can_be_chosen_first_and_the_backup_rebuilds_the_broker(root):
    (root.path / OPTIONS).parent.mkdir()
    (root.path / OPTIONS).write_text("PRECORDIA_DATABASE=postgresql:///precordia\n")
    assert "Staff sign in at" in clinic_sh(root, NAME).stdout
    accounts, settings = root.run(BROKER_SH, "list").stdout, root.files("etc/precordia-dashboard")
    shutil.rmtree(root.path / "etc/mosquitto")
    (root.path / "etc/mosquitto/conf.d").mkdir(parents=True)

    clinic_sh(root, NAME)

    assert root.run(BROKER_SH, "list").stdout == accounts == "dashboard dashboard\nadmin dashboard-admin\n"
    assert root.files("etc/precordia-dashboard") == settings
    assert re.findall(r"^\w+", (root.path / OPTIONS).read_text(), re.MULTILINE) == [
        "PRECORDIA_DATABASE",
        "OPTIONS",
        "ENROLMENT",
    ]
