"""A scratch root that clinic.sh has set up, and its services as that left them: all real, on loopback."""

import getpass
import re
import socket
import subprocess
import sys
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass

from tests.support.mosquitto import HOST, wait_until
from tests.support.needs import ROOT, program
from tests.support.scratch_root import DEPLOY, ScratchRoot
from tests.support.site import Site

CLINIC_SH = DEPLOY / "clinic.sh"
OPTIONS = "etc/precordia-dashboard/options"

# Its pip "installs" the checkout as it stands. A wheel's text is put before that, as lines of shell.
_PYTHON = f"""
case "$*" in
    "-m venv "*) mkdir "$3/bin" && cp "$0" "$3/bin/python" ;;
    *"pip install"*)
        for source; do :; done
        source=${{source%"[dashboard]"}}
        ! grep -qs unbuildable "$source" || exit 1
        program=$(dirname "$0")/precordia-dashboard
        echo '#!/bin/sh' >"$program"
        [ -d "$source" ] || cat "$source" >>"$program"
        echo 'PYTHONPATH="{ROOT}" exec "{sys.executable}" -m dashboard "$@"' >>"$program"
        chmod 755 "$program" ;;
esac"""
_ID = """
if [ "$1" = precordia-dashboard ]; then test -e "$PRECORDIA_ROOT/user"; else echo "${CALLER:-root}"; fi"""


def bare_debian(folder):
    """With the packages' folders, and nothing of Precordia's."""
    for name in ("openssl", "jq", "mosquitto", "mosquitto_passwd", "mosquitto_pub"):
        program(name)
    root = ScratchRoot(folder)
    for name, body in {"bin/python3": _PYTHON, "bin/id": _ID, "bin/curl": "", "sbin/nginx": ""}.items():
        root.set_tool(name, body)
    for name in ("etc/mosquitto/conf.d", "etc/nginx/conf.d"):
        (folder / name).mkdir(parents=True, exist_ok=True)
    return root


def first_password(result):
    return re.search(r"with the password (\w+)\.", result.stdout)[1]


@dataclass(frozen=True)
class Server:
    """`address` is nginx's, or the dashboard's where there is none."""

    broker: Site
    address: str


@contextmanager
def booted(root):
    """Only ports and paths are moved. The dashboard is started as its unit says."""
    with ExitStack() as stack:
        broker = stack.enter_context(Site(root))
        address = stack.enter_context(_dashboard(root, broker.port))
        if (root.path / "etc/nginx/conf.d/precordia.conf").exists():
            address = stack.enter_context(_nginx(root, address))
        yield Server(broker, address)


@contextmanager
def _dashboard(root, broker_port):
    unit = (root.path / "etc/systemd/system/precordia-dashboard.service").read_text().replace("\\\n", "")
    lines = [
        *re.findall(r"^Environment=(.*)", unit, re.MULTILINE),
        *(root.path / OPTIONS).read_text().splitlines(),
    ]
    variables = dict(line.split("=", 1) for line in lines)
    words = re.sub(r"\$(\w+)", lambda name: variables.get(name[1], ""), re.search("ExecStart=(.*)", unit)[1])
    command = [_moved(root, word).replace(":8883", f":{broker_port}") for word in words.split()]
    assert command[command.index("--broker") + 1] == f"mqtts://{HOST}:{broker_port}"
    environment = {name: _moved(root, value) for name, value in variables.items()}
    with _process([*command, "--port", "0"], stdout=subprocess.PIPE, env=environment) as process:
        address = process.stdout.readline().strip()
        assert address.startswith(f"http://{HOST}:")
        yield address.rstrip("/")


@contextmanager
def _nginx(root, upstream):
    folder = root.path / "run/nginx"
    folder.mkdir(exist_ok=True)
    with socket.create_server((HOST, 0)) as free:
        port = free.getsockname()[1]
    site = (root.path / "etc/nginx/conf.d/precordia.conf").read_text()
    site = re.sub(r"listen \[::\].*", "", site).replace(" /etc/", f" {root.path}/etc/")
    site = site.replace("listen 443", f"listen {HOST}:{port}").replace("listen 80", "listen unix:http.sock")
    assert f"proxy_pass http://{HOST}:8050;" in site
    site = site.replace(f"http://{HOST}:8050", upstream)
    scratch = "".join(f"{each}_temp_path .;" for each in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi"))
    frame = f"daemon off; user {getpass.getuser()}; pid pid; events {{}} http {{ access_log access; {scratch}"
    (folder / "nginx.conf").write_text(f"{frame}\n{site} }}")
    with _process(
        [program("nginx"), "-p", folder, "-c", "nginx.conf", "-e", "stderr"], cwd=folder
    ) as process:
        wait_until(lambda: process.poll() is not None or (folder / "pid").exists())
        assert process.poll() is None
        yield f"https://{HOST}:{port}"


@contextmanager
def _process(command, **options):
    with subprocess.Popen(command, text=True, **options) as process:
        try:
            yield process
        finally:
            process.terminate()


def _moved(root, word):
    return f"{root.path}{word}" if re.match("/(etc|opt|var)/", word) else word
