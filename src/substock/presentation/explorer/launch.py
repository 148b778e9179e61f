"""Starting the explorer."""

import gc
import os
import socket
import webbrowser
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path

import substock

LOOPBACK = "127.0.0.1"


def listening(port: int | None) -> socket.socket:
    try:
        return socket.create_server((LOOPBACK, port or 0))
    except OSError as error:
        raise substock.InputError(
            f"port {port} cannot be used: {os.strerror(error.errno or 0)}. Choose another, or leave it out."
        ) from None


def explore(folder: str | Path | None = None, *, port: int | None = None, browser: bool = True) -> None:
    """Serve the explorer, a page for trying policies, to this machine alone, until Ctrl-C.

    Args:
        folder: A result's output folder. With none, the page asks for a table.
        port: The port to listen on; any free one by default.
        browser: Whether to open the page in a browser.
    """
    if find_spec("shiny") is None:
        raise substock.InputError('the explorer needs Shiny. In the substock folder, run: pip install ".[explore]"')
    from substock.presentation.explorer.routes import server_for

    with listening(port) as listener:
        port = listener.getsockname()[1]
        server, address = server_for(None if folder is None else Path(folder), port), f"http://{LOOPBACK}:{port}/"
        print(f"The explorer is at {address} until you press Ctrl-C.", flush=True)
        if browser:
            webbrowser.open(address)
        with suppress(KeyboardInterrupt):
            server.run([listener])
        gc.unfreeze()
