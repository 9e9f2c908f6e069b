"""A reader's terminal: one shell in a scratch folder, whose hosts are loopback addresses."""

import contextlib
import os
import re
import select
import shlex
import shutil
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path

from pages import ROOT

_PATIENCE = 120
_HOST = re.compile(r"\bhost(\d)\b")
_PORT = re.compile(r"(?<=:)500\d\d\b")
_ADDRESSES = ["127.0.0.1", *(f"127.0.1.{n}" for n in range(1, 10))]

# `cargo run` starts the master that is built already. A host's files are a folder under $HOSTS, and
# its wildcard address is its loopback address.
_STAND_INS = {
    "cargo": '[[ "$1 $2 $3" == "run --release --" ]] && exec sgpd-master "${@:4}"',
    "ssh": 'mkdir -p "$HOSTS/$1" && cd "$HOSTS/$1" && exec bash -c "${2//0.0.0.0/$1}"',
    "scp": 'to=${!#}; mkdir -p "$HOSTS/${to%%:*}" && cp "${1/q/}" "${@:2:$#-2}" "$HOSTS/${to/://}"',
}


class Terminal:
    def __init__(self, shell: subprocess.Popen[bytes], log: Path, stack: contextlib.ExitStack):
        self._shell, self._log, self._stack = shell, log, stack
        self._ports: dict[str, int] = {}

    def localize(self, text: str) -> str:
        """Puts loopback addresses and free ports in place of a page's hosts and ports."""
        text = _HOST.sub(r"127.0.1.\1", text)
        return _PORT.sub(lambda port: str(self._port(port[0])), text)

    def run(self, commands: str) -> tuple[int, str]:
        """The status of the last command that failed, or 0, and all that the commands printed."""
        assert self._shell.stdin and self._shell.stdout
        commands = self.localize(commands)
        log = shlex.quote(str(self._log))
        script = f"failed=0; {{ {commands}\n}} </dev/null >{log} 2>&1; echo $failed\n"
        self._shell.stdin.write(script.encode())
        ready, _, _ = select.select([self._shell.stdout], [], [], _PATIENCE)
        assert ready, f"this did not end:\n{commands}"
        status = int(self._shell.stdout.readline())
        if status == 0:
            _await_workers(commands)
        return status, self._log.read_text()

    def run_python(self, source: str) -> tuple[int, str]:
        return self.run(shlex.join([sys.executable, "-c", source]))

    def _port(self, written: str) -> int:
        # A bound socket keeps the system from handing its port to anyone else. Since it does not
        # listen, a worker can still take that port by number.
        while written not in self._ports:
            port = 0
            for address in _ADDRESSES:
                holder = self._stack.enter_context(socket.socket())
                try:
                    holder.bind((address, port))
                except OSError:
                    if port == 0 or not _is_local(address):
                        raise
                    break
                holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
                port = holder.getsockname()[1]
            else:
                self._ports[written] = port
        return self._ports[written]


def _is_local(address: str) -> bool:
    with socket.socket() as probe, contextlib.suppress(OSError):
        probe.bind((address, 0))
        return True
    return False


def _await_workers(commands: str) -> None:
    """Waits for the workers that the commands started, as a reader would without noticing."""
    deadline = time.monotonic() + _PATIENCE
    for listen, port in re.findall(r"sgpd-worker --listen ([\d.]+):(\d+)", commands):
        hosts = re.findall(r"127\.0\.1\.\d", commands) if listen == "0.0.0.0" else [listen]
        for host in hosts:
            while True:
                with socket.socket() as probe:
                    if probe.connect_ex((host, int(port))) == 0:
                        break
                assert time.monotonic() < deadline, f"no worker listens on {host}:{port}"
                time.sleep(0.02)


@contextlib.contextmanager
def open_terminal(scratch: Path, programs: Path) -> Iterator[Terminal]:
    """Opens a shell with the folder `programs` on its path, and afterwards ends all it started."""
    checkout, stand_ins = scratch / "checkout", scratch / "bin"
    for folder in ["examples", "scripts"]:
        shutil.copytree(ROOT / folder, checkout / folder)
    stand_ins.mkdir()
    for name, body in _STAND_INS.items():
        (stand_ins / name).write_text(f"#!/usr/bin/env bash\n{body}\n")
        (stand_ins / name).chmod(0o755)

    env = {name: value for name, value in os.environ.items() if not name.startswith("SGPD_")}
    env["PATH"] = os.pathsep.join([str(stand_ins), str(programs), env["PATH"]])
    env["HOSTS"] = str(scratch / "hosts")
    env["SGPD_WORKER_BIN"] = str(programs / "sgpd-worker")
    with contextlib.ExitStack() as stack:
        shell = stack.enter_context(
            subprocess.Popen(
                ["bash", "-o", "pipefail"],
                cwd=checkout,
                env=env,
                bufsize=0,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                start_new_session=True,
            )
        )
        # Without job control, everything that the shell starts stays in its process group.
        stack.callback(os.killpg, shell.pid, signal.SIGKILL)
        assert shell.stdin
        shell.stdin.write(b"trap 'failed=$?' ERR\n")
        yield Terminal(shell, scratch / "output", stack)
