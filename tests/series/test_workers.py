"""Ctrl-C while workers start ends the command without a traceback."""

import signal
import subprocess
import sys

import pytest

from helpers import ledger_of, write

COMMAND = "--ledger ledger.db vintages --method ipd --as-of 2021-01-01 --as-of 2021-02-01"
# As a terminal does, this signals the whole process group. It has one of its own.
PROGRAM = """
import multiprocessing.util, os, signal, time

def ctrl_c():
    os.killpg(0, signal.SIGINT)
    time.sleep(0.2)

{arrange}

if __name__ == "__main__":
    from propledger_cli.main import main
    main()
"""
MOMENTS = {
    "a worker has no orders yet": """
spawn = multiprocessing.util.spawnv_passfds
def spawn_and_interrupt(path, arguments, descriptors):
    child = spawn(path, arguments, descriptors)
    if "--multiprocessing-fork" in arguments:
        ctrl_c()
    return child
multiprocessing.util.spawnv_passfds = spawn_and_interrupt
""",
    "a worker is importing": """
if __name__ == "__mp_main__" and multiprocessing.current_process().name.endswith("-1"):
    ctrl_c()
""",
}
AWAITING_WORKERS = """
import threading
from distributed import Client
wait = Client.wait_for_workers
def interrupt_and_wait(*given, **named):
    threading.Timer(0.2, ctrl_c).start()
    wait(*given, **named)
Client.wait_for_workers = interrupt_and_wait
"""


def interrupted(arrange, *options):
    ledger_of("A 2020-01 valuation 100; A 2020-02 valuation 110", location="ledger.db")
    done = subprocess.run(
        [sys.executable, write("program.py", PROGRAM.format(arrange=arrange)), *COMMAND.split(), *options],
        capture_output=True,
        text=True,
        timeout=60,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    return done.returncode, done.stderr.strip()


@pytest.mark.parametrize("moment", MOMENTS)
def test_ctrl_c_while_local_workers_start(moment):
    assert interrupted(MOMENTS[moment], "--workers", "2") == (130, "")


def test_ctrl_c_while_a_cluster_has_no_workers_yet():
    from distributed import LocalCluster

    with LocalCluster(
        n_workers=0, processes=False, protocol="tcp", host="127.0.0.1", dashboard_address=None
    ) as cluster:
        assert interrupted(AWAITING_WORKERS, "--scheduler", cluster.scheduler_address) == (130, "")
