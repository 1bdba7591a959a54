"""Measurements that need a process of their own (Linux)."""

import signal
import subprocess
import sys
import time

PEAK = "print(next(s for s in open('/proc/self/status') if s.startswith('VmHWM')).split()[1])"


def peak_megabytes(statement):
    code = f"import propcore as pc\n{statement}\n{PEAK}"
    return int(subprocess.check_output([sys.executable, "-c", code]).split()[-1]) * 1024 / 1e6


def seconds_to_stop(statement):
    code = (
        "import signal, propcore as pc\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        f"try:\n print(flush=True)\n {statement}\nexcept KeyboardInterrupt:\n print(flush=True)"
    )
    with subprocess.Popen([sys.executable, "-c", code], stdout=subprocess.PIPE) as child:
        child.stdout.readline()
        time.sleep(1)
        start = time.perf_counter()
        child.send_signal(signal.SIGINT)
        assert child.stdout.readline(), "the statement ended before it could be interrupted"
        return time.perf_counter() - start
