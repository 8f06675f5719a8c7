"""The addresses that the page calls. None of them takes the path of a file."""

import hashlib
import mimetypes
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager

from starlette.applications import Starlette
from starlette.datastructures import UploadFile
from starlette.requests import Request
from starlette.responses import HTMLResponse, JSONResponse, Response
from starlette.routing import Mount, Route
from starlette.staticfiles import StaticFiles

from bayes.app import view
from bayes.app.desk import Desk
from bayes.app.folders import Work
from bayes.app.worker import JobError
from bayes.histories import rules
from bayes.report.opening import capitalized
from bayes.report.page import stylesheet
from bayes.tables.problems import InputError

SAVED_WORK = "work.zip"


def application(work: Work, token: str, on_ready: Callable[[Desk], None]) -> Starlette:
    @asynccontextmanager
    async def lifespan(app: Starlette) -> AsyncIterator[None]:
        app.state.desk = desk = Desk(work)
        try:
            on_ready(desk)
            yield
        finally:
            desk.stop()

    routes = [
        Route("/", _page),
        Route("/report.css", _report_styles),
        Route("/state", _state, methods=["POST"]),
        Route("/act", _act, methods=["POST"]),
        Route("/upload", _upload, methods=["POST"]),
        Route("/download", _download),
        Route("/rule", _rule),
        Mount("/static", StaticFiles(packages=[("bayes.app", "static")])),
    ]
    mimetypes.add_type("text/javascript", ".js")  # Windows may have it registered as plain text
    handlers = dict.fromkeys((InputError, JobError, OSError), _explain)
    return Starlette(routes=[Mount(f"/{token}", routes=routes)], lifespan=lifespan, exception_handlers=handlers)


async def _page(_: Request) -> Response:
    return HTMLResponse(view.page())


async def _report_styles(_: Request) -> Response:
    return Response(f".report {{\n{stylesheet()}}}\n", media_type="text/css")


async def _state(request: Request) -> Response:
    """Wait for something new, and return those parts of the page that differ from the ones that it has."""
    desk, asked = request.app.state.desk, await request.json()
    await desk.until_after(asked["revision"])
    try:
        parts, bench = view.parts(desk.work, desk.bench), desk.bench
    except Exception:
        desk.step_back()  # or else the page could never be drawn again
        raise
    digests = {name: hashlib.blake2b(text.encode(), digest_size=8).hexdigest() for name, text in parts.items()}
    return JSONResponse(
        {
            "revision": desk.revision,
            "analysis": bench.folder.path.name if bench else "",
            "version": bench.run.version if bench else "",
            "digests": digests,
            "parts": {name: text for name, text in parts.items() if asked["digests"].get(name) != digests[name]},
        }
    )


async def _act(request: Request) -> Response:
    desk = request.app.state.desk
    await desk.act(**await request.json())
    return _done(desk)


async def _upload(request: Request) -> Response:
    desk = request.app.state.desk
    async with request.form(max_files=2000) as form:
        sent = [each for each in form.getlist("files") if isinstance(each, UploadFile)]
        files = {each.filename or "table": await each.read() for each in sent}
        await desk.receive(files, form.get("analysis", ""), form.get("setting", ""))
    return _done(desk)


def _done(desk: Desk) -> Response:
    desk.touch()
    return JSONResponse({"revision": desk.revision, "table": desk.bench.grid.version if desk.bench else ""})


async def _download(request: Request) -> Response:
    asked = request.query_params
    bench, name = request.app.state.desk.opened(asked.get("analysis", "")), asked.get("name", "")
    if name == SAVED_WORK:
        content = bench.folder.zipped(bench.document)
    else:
        content = await bench.download(name, asked.get("version", ""), asked.get("outcome", ""))
    return Response(content, media_type="application/octet-stream", headers={"Content-Disposition": "attachment"})


async def _rule(request: Request) -> Response:
    return JSONResponse({"words": rules.words(rules.parse(request.query_params.get("text", "")))})


async def _explain(_: Request, error: Exception) -> Response:
    if isinstance(error, OSError):
        text = f"The work could not be saved or read ({error.strerror or error}), so nothing was changed."
        return JSONResponse({"error": text}, 500)
    is_of_a_file = isinstance(error, InputError) and error.problems[0].source
    return JSONResponse({"error": str(error) if is_of_a_file else capitalized(str(error))}, 409)
