"""Test machines: each has its own network, process, mount and host-name namespaces, and a home.

They share a bridge with no route out. `check_no_stray_traffic` fails if anything tried one.
"""

import os
import shlex
import shutil
import subprocess
import sys
import sysconfig
from contextlib import suppress
from pathlib import Path

import psutil
from numba.core.caching import UserProvidedCacheLocator
from support import ROOT, alive, require, wait_until

HOME = "/run/home"
USER, _USER_ID = "ubuntu", 1000
SAFE_RAY = {
    "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_USAGE_STATS_REPORT_URL": "off",
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",
    "AWS_EC2_METADATA_DISABLED": "true",
}
# `ray start --address` always aims a socket at a public address, so workers join like this.
JOIN = """import sys
from ray._private.node import Node
from ray._private.parameter import RayParams
parameters = RayParams(gcs_address=sys.argv[1], node_ip_address=sys.argv[2], num_cpus=1)
Node(parameters, head=False, shutdown_at_exit=False, spawn_reaper=False)
"""
_BOOT = """set -e
mount -t tmpfs tmpfs /run && mount -t tmpfs tmpfs /dev/shm
mkdir /run/sshd /run/home /run/bin /run/kept && mkdir -m 1777 /run/tmp
mount --bind "$1/home" /run/home
eval "$3"
for file in passwd hosts nsswitch.conf; do mount --bind "$1/$file" /etc/$file; done
hostname "$2" && ip link set lo up && touch "$1/booted"
while :; do sleep 1000 & wait; done
"""


def _run(*command):
    subprocess.run([str(word) for word in command], check=True, capture_output=True)


def _opened_to_all(*paths):
    """Commands that let any user of a test machine reach these, even in root's home."""
    keep, cover, restore = [], set(), []
    for number, path in enumerate(sorted(Path(path).resolve() for path in paths)):
        if closed := [parent for parent in path.parents if not parent.stat().st_mode & 1]:
            kept, path = f"/run/kept/{number}", shlex.quote(str(path))
            keep.append(f"mkdir {kept} && mount --bind {path} {kept}")
            cover.add(f"mount -t tmpfs -o mode=755 tmpfs {shlex.quote(str(closed[-1]))}")
            restore.append(f"mkdir -p {path} && mount --bind {kept} {path}")
    return "\n".join([*keep, *cover, *restore])


def lend_kernels(site, cache, but=()):
    """Spares the package that is installed in `site` the compiles that this checkout has done."""
    for file in ROOT.glob("distmaxcut/**/__pycache__/*.nb[ic]"):
        source = Path(site, file.parent.parent.relative_to(ROOT), "any.py")
        folder = cache / UserProvidedCacheLocator.get_suitable_cache_subpath(source)
        if not file.name.startswith(but):
            folder.mkdir(parents=True, exist_ok=True)
            shutil.copy(file, folder)


class Host:
    def __init__(self, folder, name, address, addresses, opened):
        self.name, self.address, self.folder = name, address, folder
        self.home = folder / "home"
        self.home.mkdir(parents=True)
        (folder / "passwd").write_text(
            f"root:x:0:0::{HOME}:/bin/bash\nsshd:x:101:65534::/run/sshd:/bin/false\n"
            f"{USER}:*:{_USER_ID}:{_USER_ID}::{HOME}:/bin/bash\n"
        )
        known = "".join(f"{ip} {host}\n" for host, ip in addresses.items())
        (folder / "hosts").write_text(f"127.0.0.1 localhost\n{known}")
        (folder / "nsswitch.conf").write_text(
            "passwd: files\ngroup: files\nshadow: files\nhosts: files\n"
        )
        # With this file, Ray does not ask cloud metadata addresses what it is running on.
        (self.home / "ray_bootstrap_config.yaml").write_text("{}")
        self.environment = SAFE_RAY | {
            "HOME": HOME,
            "TMPDIR": "/run/tmp",
            "RAY_TMPDIR": "/run/tmp",
            "LANG": "C.UTF-8",
        }
        self.environment["PYTHONPATH"] = str(ROOT)
        self.environment["PATH"] = f"{sysconfig.get_path('scripts')}:/usr/sbin:/usr/bin:/sbin:/bin"
        unshare = [
            "unshare",
            "--net",
            "--pid",
            "--mount",
            "--uts",
            "--fork",
            "--mount-proc",
            "--kill-child",
        ]
        opening = _opened_to_all(sys.base_prefix, sys.prefix, ROOT, folder.parent, *opened)
        self._outer = subprocess.Popen(
            [*unshare, "bash", "-c", _BOOT, "boot", folder, name, opening],
            stderr=subprocess.DEVNULL,
        )
        wait_until((folder / "booted").exists, 20, f"the boot of {name}")
        (self._init,) = psutil.Process(self._outer.pid).children()
        self.pid = self._init.pid

    def popen(self, *command, **options):
        enter = [
            "nsenter",
            f"--target={self.pid}",
            "--net",
            "--pid",
            "--mount",
            "--uts",
            "env",
            f"--chdir={HOME}",
        ]
        options = {
            "stdin": subprocess.DEVNULL,
            "stdout": subprocess.PIPE,
            "stderr": subprocess.STDOUT,
        } | options
        return subprocess.Popen(
            [*enter, *map(str, command)],
            env=self.environment,
            text=True,
            start_new_session=True,
            **options,
        )

    def run(self, *command, status=0, timeout=400):
        log = self.folder / "output"  # not a pipe, which daemons would hold open
        with log.open("w") as file:
            returned = self.popen(*command, stdout=file).wait(timeout)
        assert returned == status, log.read_text()
        return log.read_text()

    def processes(self, title=""):
        """Those of this machine whose command line holds `title`, less its own idle ones."""
        namespace, found = os.readlink(f"/proc/{self.pid}/ns/pid"), []  # noqa: PTH115
        for process in psutil.process_iter():
            with suppress(psutil.Error, OSError):
                inside = os.readlink(f"/proc/{process.pid}/ns/pid") == namespace  # noqa: PTH115
                idle = process.pid == self.pid or process.name().startswith(("sleep", "ssh"))
                if inside and not idle and title in " ".join(process.cmdline()):
                    found.append(process)
        return alive(found)

    def serve_ssh(self, key, wheels, **variables):
        """To a user who is not root and has a bare `python3`. `wheels` stands in for the index."""
        self.run("ln", "-s", Path(sys.executable).resolve(), "/run/bin/python3")
        self.run("sh", "-c", 'mkdir /run/wheels && mount --bind "$0" /run/wheels', wheels)
        variables |= self.environment | {
            "PATH": "/run/bin:/usr/bin:/bin",
            "PIP_CONFIG_FILE": os.devnull,
            "PIP_NO_INDEX": "1",
            "PIP_FIND_LINKS": "/run/wheels",
            "PIP_DISABLE_PIP_VERSION_CHECK": "1",
            "PIP_NO_COMPILE": "0",  # pip reads 0 as "do not compile"
            "AUTOSCALER_UPDATE_INTERVAL_S": "1",
            "NUMBA_CACHE_DIR": f"{HOME}/kernels",
        }
        del variables["PYTHONPATH"]
        (self.home / ".bashrc").write_text(
            "[[ $- == *i* ]] || return\n"  # as on Ubuntu
            + "".join(f"export {k}={shlex.quote(v)}\n" for k, v in variables.items())
        )
        (self.home / "join.py").write_text(JOIN)
        shutil.copy(f"{key}.pub", self.home / "authorized")
        site = sysconfig.get_path("purelib", "venv", {"base": f"{HOME}/.distmaxcut/venv"})
        lend_kernels(site, self.home / "kernels")
        _run("chown", "-R", f"{_USER_ID}:{_USER_ID}", self.home)
        settings = [
            f"HostKey {key}",
            f"AuthorizedKeysFile {HOME}/authorized",
            "StrictModes no",
            "UsePAM no",
            "UseDNS no",
            "PidFile none",
            "PasswordAuthentication no",
        ]
        (self.folder / "sshd_config").write_text("\n".join(settings))
        self.run("/usr/sbin/sshd", "-f", self.folder / "sshd_config")

    def check_no_stray_traffic(self):
        with open(f"/proc/{self.pid}/net/snmp") as file:  # noqa: PTH123
            counters = dict(zip(file.readline().split(), file.readline().split(), strict=True))
        assert counters["OutNoRoutes"] == "0", f"{self.name} aimed at an address outside the test"

    @property
    def is_on(self):
        return self._outer.poll() is None

    def power_off(self):
        """The kernel ends every process of a namespace with its first."""
        if self.is_on:
            self._init.kill()
            self._outer.wait()


class Network:
    """The first machine holds the bridge."""

    def __init__(self, folder, *names, opened=()):
        tools = all(
            shutil.which(tool)
            for tool in ("unshare", "nsenter", "ip", "ssh", "sshd", "rsync", "pgrep")
        )
        allowed = (
            tools
            and os.geteuid() == 0
            and subprocess.run(["unshare", "-npmf", "true"]).returncode == 0
        )
        require(allowed, "root, namespaces, iproute2, OpenSSH and rsync")
        (folder := folder / "network").mkdir(mode=0o755)
        addresses = {name: f"10.77.0.{k}" for k, name in enumerate(names, 1)}
        self.hosts = [
            Host(folder / name, name, address, addresses, opened)
            for name, address in addresses.items()
        ]
        first, *others = self.hosts
        _ip(first, "link add eth0 type bridge")
        for host in others:
            _ip(
                first,
                f"link add {host.name} master eth0 up type veth peer name eth0 netns {host.pid}",
            )
        for host in self.hosts:
            _ip(host, f"address add {host.address}/24 dev eth0")
            _ip(host, "link set eth0 up")
        self.key = folder / "key"
        _run("ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-f", self.key)

    def __enter__(self):
        return self

    def __exit__(self, failure, *_):
        try:
            for host in self.hosts:
                if host.is_on and failure is None:
                    host.check_no_stray_traffic()
        finally:
            for host in self.hosts:
                host.power_off()


def _ip(host, command):
    words = command.replace("link add ", "link add name ").split()
    _run("nsenter", f"--target={host.pid}", "--net", "ip", *words)
