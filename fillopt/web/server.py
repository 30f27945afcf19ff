"""Serve the page, on this machine alone."""

import errno
import logging
import socket
import threading
import webbrowser

from werkzeug.serving import make_server

from fillopt.errors import ScenarioError
from fillopt.solvers.ipopt.choice import IpoptChoice
from fillopt.web.app import create_app

HOST = "127.0.0.1"


def serve(port: int, open_browser: bool, ipopt: IpoptChoice = None) -> None:
    """Until Ctrl-C. Port 0 takes any that is free."""
    if not 0 <= port <= 65_535:
        raise ScenarioError(f"--port must be from 0 to 65535, not {port}.")
    try:
        listener = socket.create_server((HOST, port))
    except OSError as error:
        in_use = error.errno == errno.EADDRINUSE
        cause = (
            "is in use, perhaps by another fillopt"
            if in_use
            else f"cannot be used ({error.strerror})"
        )
        raise ScenarioError(f"port {port} {cause}. Choose another with --port.") from None
    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    with listener:
        port = listener.getsockname()[1]
        server = make_server(HOST, port, create_app(ipopt), threaded=True, fd=listener.fileno())
        address = f"http://{HOST}:{port}/"
        print(f"fillopt is at {address} (Ctrl-C stops it).", flush=True)
        if open_browser:
            threading.Thread(target=webbrowser.open, args=[address], daemon=True).start()
        server.serve_forever()
