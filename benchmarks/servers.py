"""A file server on loopback that answers byte ranges, after a delay."""

from __future__ import annotations

import asyncio
import multiprocessing
import socket
from collections.abc import Iterator
from contextlib import contextmanager
from multiprocessing.sharedctypes import Synchronized
from pathlib import Path

from aiohttp import web


def _serve(listener: socket.socket, folder: Path, delay: float, sent: Synchronized) -> None:
    async def answer(request: web.Request) -> web.StreamResponse:
        await asyncio.sleep(delay)
        path = folder / request.match_info["path"]
        return web.FileResponse(path) if path.is_file() else web.Response(status=404)

    async def count(request: web.Request, reply: web.StreamResponse) -> None:
        if request.method == "GET":
            sent.value += reply.content_length or 0

    app = web.Application()
    app.on_response_prepare.append(count)
    app.router.add_get("/{path:.*}", answer)
    web.run_app(app, sock=listener, print=None, access_log=None)


@contextmanager
def serving(folder: Path, delay: float) -> Iterator[tuple[str, Synchronized]]:
    """Yield its address and a count of the bytes sent. It has a process, and a GIL, of its own."""
    context = multiprocessing.get_context("spawn")
    sent = context.Value("q", 0)
    with socket.create_server(("127.0.0.1", 0), backlog=512) as listener:
        server = context.Process(target=_serve, args=(listener, folder, delay, sent))
        server.start()
        try:
            yield f"http://127.0.0.1:{listener.getsockname()[1]}", sent
        finally:
            server.terminate()
            server.join()
