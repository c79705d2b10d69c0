"""Starts nginx, Varnish and Redis on loopback, with all their files in a given folder."""

import contextlib
import os
import shutil
import signal
import socket
import subprocess
import time

import pytest

PROGRAMS = {"nginx": "nginx", "varnish": "varnishd", "redis": "redis-server"}


def find(server):
    """The server's program, or None. Debian keeps two of them outside an ordinary user's path."""
    return shutil.which(PROGRAMS[server], path=os.pathsep.join([os.environ.get("PATH", ""), "/usr/sbin"]))


def need(server):
    """Skip the test without the server, unless the machine is meant to have it."""
    if find(server) is None:
        (pytest.fail if os.environ.get("VACDH_NEED_SERVERS") else pytest.skip)(f"{server} is not installed")


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


@contextlib.contextmanager
def running(command, folder, port):
    output = folder / "output.txt"
    with output.open("w") as sink:
        process = subprocess.Popen(command, cwd=folder, stdout=sink, stderr=sink, start_new_session=True)
    try:
        deadline = time.monotonic() + 120
        while not is_listening(port):
            if process.poll() is not None or time.monotonic() > deadline:
                raise RuntimeError(f"{command[0]} did not start: {output.read_text()}")
            time.sleep(0.05)
        yield port
    finally:
        process.terminate()
        with contextlib.suppress(subprocess.TimeoutExpired):
            process.wait(10)
        with contextlib.suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def nginx(folder, origin_port, lock="off", stale="off", logging="access_log off;"):
    """A proxy cache that never fills. `logging` goes in the http block, and its paths start at `folder`."""
    port = free_port()
    temporary = " ".join(
        f"{each}_temp_path {each};" for each in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
    )
    (folder / "nginx.conf").write_text(f"""
        {"user root;" if os.geteuid() == 0 else ""}
        daemon off; pid nginx.pid; error_log stderr;
        events {{ worker_connections 1000; }}
        http {{
            {temporary}
            {logging}
            proxy_cache_path cache keys_zone=copies:10m max_size=1g;
            server {{
                listen 127.0.0.1:{port};
                location / {{
                    proxy_pass http://127.0.0.1:{origin_port};
                    proxy_cache copies;
                    {"proxy_cache_lock on;" * (lock == "on")}
                    {"proxy_cache_use_stale updating;" * (stale != "off")}
                    {"proxy_cache_background_update on;" * (stale == "background")}
                }}
            }}
        }}
    """)
    return running([find("nginx"), "-p", f"{folder}/", "-c", "nginx.conf", "-e", "stderr"], folder, port)


def varnish(folder, origin_port, capacity, grace="10s", vcl=None):
    """`vcl` follows the backend."""
    port = free_port()
    command = [find("varnish"), "-F", "-j", "none", "-T", "none", "-n", str(folder / "work")]
    backend = f'backend origin {{ .host = "127.0.0.1"; .port = "{origin_port}"; }}'
    (folder / "main.vcl").write_text(f"vcl 4.1;\n{backend}\n{vcl or ''}\n")
    command += ["-a", f"127.0.0.1:{port}", "-f", str(folder / "main.vcl"), "-s", f"malloc,{capacity}"]
    # Otherwise an object that lives under 10 s goes to another store, which has no limit.
    command += ["-p", "shortlived=0", "-p", f"default_grace={grace.removesuffix('s')}"]
    return running(command, folder, port)


def redis(folder, evict="lru"):
    """A store with no limit, until a client sets ``maxmemory``."""
    port = free_port()
    command = [find("redis"), "--bind", "127.0.0.1", "--port", str(port), "--save", ""]
    return running([*command, "--maxmemory-policy", f"allkeys-{evict}"], folder, port)
