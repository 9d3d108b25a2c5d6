"""The interface in a real terminal."""

import getpass
import os
import shlex
import shutil
import socket
import subprocess
from contextlib import ExitStack
from pathlib import Path

import psutil
import pytest

from site_rig import NIGHTBELL, free_port, wait_for
from terminal import Terminal

SSHD = shutil.which("sshd", path=f"{os.environ['PATH']}:/usr/sbin")


def interfaces(site):
    found = psutil.process_iter(["cmdline"])
    return [
        p for p in found if (p.info["cmdline"] or [])[-3:] == ["tui", "--home", str(site.home.root)]
    ]


@pytest.mark.skipif(not (SSHD and shutil.which("ssh")), reason="sshd or ssh is not installed")
@pytest.mark.long
def test_over_ssh_it_rings_a_test_call_and_ends_with_the_link(site):
    root, port = site.root, free_port()
    for key in ("host", "user"):
        subprocess.run(
            ["ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-f", root / key], check=True
        )
    (root / "sshd.conf").write_text(
        f"ListenAddress 127.0.0.1:{port}\nHostKey {root}/host\nAuthorizedKeysFile {root}/user.pub\n"
        "PidFile none\nStrictModes no\nPasswordAuthentication no\nUsePAM yes\n"
    )
    (root / "known").write_text(f"[127.0.0.1]:{port} {(root / 'host.pub').read_text()}")
    if os.geteuid() == 0:
        Path("/run/sshd").mkdir(exist_ok=True)
    site.start()
    site.feed()
    with ExitStack() as stack:
        server = subprocess.Popen([SSHD, "-D", "-e", "-f", root / "sshd.conf"])
        stack.callback(server.wait)
        stack.callback(server.terminate)

        def listens():
            with socket.socket() as probe:
                return probe.connect_ex(("127.0.0.1", port)) == 0

        wait_for(listens)
        ssh = [
            "ssh",
            "-t",
            "-F",
            "none",
            "-p",
            str(port),
            "-i",
            root / "user",
            "-o",
            "BatchMode=yes",
        ]
        ssh += ["-o", f"UserKnownHostsFile={root}/known", f"{getpass.getuser()}@127.0.0.1"]
        command = shlex.join([*NIGHTBELL, "tui", "--home", str(site.home.root)])
        terminal = Terminal(stack, [*ssh, f"exec {command}"])
        terminal.sees("NOT PROVEN that the person is heard")
        os.write(terminal.far, b"t")
        terminal.sees("Ring a test call?")
        os.write(terminal.far, b"y")
        wait_for(lambda: site.switches() == [True, False])
        assert interfaces(site)
        terminal.process.kill()
        wait_for(lambda: not interfaces(site))
    assert site.client.status().can_call


@pytest.mark.long
def test_without_colour_it_still_speaks_and_it_exits_when_no_hangup_signal_comes(site):
    with ExitStack() as stack:
        terminal = Terminal(stack, [*NIGHTBELL, "tui", "--home", site.home.root], NO_COLOR="1")
        terminal.sees("assume the person CANNOT call")
        os.close(terminal.far)
        wait_for(lambda: terminal.process.poll() is not None)


@pytest.mark.long
def test_in_a_terminal_the_demo_opens_the_interface_and_cleans_up():
    with ExitStack() as stack:
        terminal = Terminal(stack, [*NIGHTBELL, "demo"])
        terminal.sees("SIMULATED: the source hears nobody")
        children = psutil.Process(terminal.process.pid).children()
        os.write(terminal.far, b"p")
        terminal.sees("No signal from the amplifier")
        os.write(terminal.far, b"q")
        terminal.sees("\x1b[?1049l")
        assert terminal.process.wait(30) == 0
    assert len(children) == 2
    assert not any(child.is_running() for child in children)


@pytest.mark.long
def test_a_key_that_is_not_utf_8_is_ignored(site):
    with ExitStack() as stack:
        terminal = Terminal(stack, [*NIGHTBELL, "tui", "--home", str(site.home.root)])
        terminal.sees("CANNOT")
        os.write(terminal.far, b"\xe9x?")
        terminal.sees("A checklist")


def test_a_latin_1_terminal_is_refused_with_the_cure(site):
    with ExitStack() as stack:
        command = [*NIGHTBELL, "tui", "--home", str(site.home.root)]
        Terminal(stack, command, PYTHONIOENCODING="latin-1").sees("LC_ALL=C.UTF-8")
