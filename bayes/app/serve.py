"""Starting the workbench: its work folder, its socket and the browser."""

import os
import secrets
import socket
import sys
import threading
import webbrowser
from contextlib import suppress
from pathlib import Path

import uvicorn
from filelock import FileLock, Timeout

from bayes.app import starts
from bayes.app.desk import Desk
from bayes.app.folders import Work
from bayes.app.guard import HOST, Guard
from bayes.app.routes import application
from bayes.tables.problems import InputError, refuse


def serve(folder: Path, port: int = 0, source: Path | None = None, *, open_browser: bool = True) -> None:
    """Run the workbench until it is interrupted. It opens a copy of ``source``, or else the analysis last open."""
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    work, token = Work(folder.absolute()), secrets.token_urlsafe(24)
    with _held(work), _listener(port) as listener:
        first = starts.from_path(work, source).path.name if source else work.last_opened()
        port = listener.getsockname()[1]
        address = f"http://{HOST}:{port}/{token}/"

        def on_ready(desk: Desk) -> None:
            try:
                desk.open(work.folder(first) if first else None)
            except (InputError, OSError) as error:
                print(f"Warning: the analysis '{first}' could not be opened. {error}", file=sys.stderr)
            print(f"The workbench is at {address}", flush=True)
            print(f"Your work is saved in {work.path} after every change. To stop, press Ctrl-C.", flush=True)
            if open_browser:
                threading.Thread(target=webbrowser.open, args=(address,), daemon=True).start()

        app = Guard(application(work, token, on_ready), token, port)
        options = {"log_level": "warning", "access_log": False, "ws": "none", "proxy_headers": False}
        with suppress(KeyboardInterrupt):
            _Server(uvicorn.Config(app, timeout_graceful_shutdown=2, **options)).run([listener])  # type: ignore[arg-type]


class _Server(uvicorn.Server):
    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        """Answer the pages that are waiting for news, since the server would otherwise wait for them."""
        self.config.app.app.state.desk.touch()  # type: ignore[union-attr]
        await super().shutdown(sockets)


def _held(work: Work) -> FileLock:
    """Two workbenches on one folder would overwrite each other's edits."""
    lock = FileLock(work.path / ".lock")
    try:
        lock.acquire(timeout=0)
    except Timeout:
        remedy = "Use the address that it printed, or stop it. To run a second one, give it another folder with --work."
        raise refuse("another workbench is already using this folder", remedy, str(work.path)) from None
    return lock


def _listener(port: int) -> socket.socket:
    try:
        listener = socket.create_server((HOST, port))
    except (OSError, OverflowError) as error:
        reason = os.strerror(error.errno) if isinstance(error, OSError) and error.errno else error
        raise refuse(f"port {port} cannot be used ({reason})", "Choose another --port, or leave it out.") from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener
