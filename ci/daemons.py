"""Starting the servers that a check needs, on loopback, and stopping them whatever happens."""

import contextlib
import ipaddress
import socket
import subprocess
import tempfile
import time

import psutil


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def wait_until(condition, what, seconds=180):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"Waited {seconds} s for {what}.")
        time.sleep(0.2)
    return found


@contextlib.contextmanager
def running(*command, ready=None):
    """Run a server until the block ends. It is ready once it listens on a port, or once `ready()` is true."""
    with tempfile.TemporaryFile("w+") as log, psutil.Popen(command, stdout=log, stderr=subprocess.STDOUT) as server:

        def addresses():
            return [one.laddr.ip for one in server.net_connections() if one.status == psutil.CONN_LISTEN]

        try:
            wait_until(lambda: server.poll() is not None or (ready or addresses)(), command[0])
            if server.poll() is not None:
                log.seek(0)
                raise RuntimeError(f"{command[0]} did not start:\n{log.read()}")
            assert all(ipaddress.ip_address(address).is_loopback for address in addresses()), addresses()
            yield
        finally:
            if server.poll() is None:
                server.terminate()
                for stubborn in psutil.wait_procs([server], 20)[1]:
                    stubborn.kill()
