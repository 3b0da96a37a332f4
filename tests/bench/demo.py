"""How soon the demo shows things, and how lightly it then idles: python -m tests.bench.demo"""

import os
import re
import time
from pathlib import Path

import httpx2

from tests.support.gateways import running
from tests.support.mosquitto import wait_until

PATIENCE_S = 900
IDLE_S = 30


def cpu_s(pid):
    """With that of its running children."""
    children = Path(f"/proc/{pid}/task/{pid}/children").read_text().split()
    ticks = Path(f"/proc/{pid}/stat").read_text().split()[13:15]
    return sum(map(int, ticks)) / os.sysconf("SC_CLK_TCK") + sum(map(cpu_s, children))


def main():
    began_s = time.monotonic()
    with (
        running("demo") as demo,
        httpx2.Client(follow_redirects=True, trust_env=False, timeout=60) as browser,
    ):

        def report(what, condition):
            found, load = wait_until(condition, PATIENCE_S), os.getloadavg()[0]
            after_s, used_s = time.monotonic() - began_s, cpu_s(demo.process.pid)
            print(f"{what:<26}{after_s:6.1f} s, CPU {used_s:5.1f} s, load {load:.1f}")
            return found

        report("Estimate in the terminal", lambda: "Heart rate" in demo.stdout)
        address = report("Address", lambda: re.search(r"http://\S+(?=\n)", demo.stdout))[0]
        ward = browser.get(address).url
        report("Estimate on the page", lambda: "/min" in browser.get(ward).text or time.sleep(0.2))
        report("Days on the page", lambda: "Change over days" in browser.get(ward).text or time.sleep(0.2))
        report("Both alerts", lambda: demo.stdout.count("ALERT") == 2)
        report("History", lambda: "history is in" in demo.stderr)
        before_s = cpu_s(demo.process.pid)
        time.sleep(IDLE_S)
        print(f"Idle: {(cpu_s(demo.process.pid) - before_s) / IDLE_S:.1%} of a core")
        demo.process.terminate()
        demo.wait()


if __name__ == "__main__":
    main()
