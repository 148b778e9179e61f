"""The explorer's addresses: the page for a table, the page for a result, and the reports that were saved."""

import gc
from pathlib import Path

import uvicorn
from shiny import App
from starlette.applications import Starlette
from starlette.requests import Request
from starlette.responses import FileResponse, PlainTextResponse, RedirectResponse, Response
from starlette.routing import Mount, Route
from starlette.staticfiles import StaticFiles
from starlette.types import Receive, Scope, Send

import substock
from substock.explorer.folders import Folders
from substock.explorer.guard import Guard
from substock.explorer.intake import intake_app
from substock.explorer.meeting import meeting_app


class Site:
    def __init__(self, folder: Path | None) -> None:
        self.folders = Folders()
        self.meeting: App | None = None
        if folder is not None:
            self.open(folder)

    def open(self, folder: Path) -> None:
        self.meeting = meeting_app(substock.load_results(folder), folder.resolve(), self.folders)
        # A collection that walks through every imported library would double the wait for some answer.
        gc.freeze()

    async def report(self, request: Request) -> Response:
        if (path := self.folders.reports.get(request.path_params["number"])) and path.is_file():
            return FileResponse(path)
        return PlainTextResponse("That report is not there.", 404)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        await (self.meeting or RedirectResponse("/table/"))(scope, receive, send)


def server_for(folder: Path | None, port: int) -> uvicorn.Server:
    site = Site(folder)
    routes = [
        Mount("/www", StaticFiles(directory=Path(__file__).with_name("www"))),
        Route("/reports/{number:int}", site.report),
        Mount("/table", intake_app(site.folders, site.open)),
        Mount("/", site),
    ]
    config = uvicorn.Config(Guard(Starlette(routes=routes), port), log_level="warning", timeout_graceful_shutdown=2)
    return uvicorn.Server(config)
