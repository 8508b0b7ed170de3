"""A file server on loopback that answers byte ranges, after a delay."""

from __future__ import annotations

import asyncio
import multiprocessing
import socket
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from aiohttp import web


def _serve(listener: socket.socket, folder: Path, delay: float) -> None:
    async def answer(request: web.Request) -> web.StreamResponse:
        await asyncio.sleep(delay)
        path = folder / request.match_info["path"]
        return web.FileResponse(path) if path.is_file() else web.Response(status=404)

    app = web.Application()
    app.router.add_get("/{path:.*}", answer)
    web.run_app(app, sock=listener, print=None, access_log=None)


@contextmanager
def serving(folder: Path, delay: float) -> Iterator[str]:
    """Yield its address. It has a process of its own, so that it does not share our GIL."""
    with socket.create_server(("127.0.0.1", 0), backlog=512) as listener:
        server = multiprocessing.get_context("spawn").Process(
            target=_serve, args=(listener, folder, delay)
        )
        server.start()
        try:
            yield f"http://127.0.0.1:{listener.getsockname()[1]}"
        finally:
            server.terminate()
            server.join()
