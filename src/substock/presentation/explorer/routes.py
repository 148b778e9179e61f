"""The explorer's addresses: the page for a table, the page for a result, and the reports that were saved."""

import gc
import itertools
from pathlib import Path

import uvicorn
from shiny import App
from starlette.applications import Starlette
from starlette.requests import Request
from starlette.responses import FileResponse, PlainTextResponse, RedirectResponse, Response
from starlette.routing import Mount, Route
from starlette.staticfiles import StaticFiles

import substock
from substock.presentation.explorer.folders import Folders
from substock.presentation.explorer.guard import Guard
from substock.presentation.explorer.result_page import meeting_app
from substock.presentation.explorer.table_page import intake_app


class Site:
    """Each result has an address of its own, so that a reload shows the same table. The first also has "/"."""

    def __init__(self, folder: Path | None) -> None:
        self.folders, self.first = Folders(), None if folder is None else "/"
        self._numbers = itertools.count(1)
        self.app = Starlette(
            routes=[
                Mount("/www", StaticFiles(directory=Path(__file__).with_name("www"))),
                Route("/reports/{number:int}", self.report),
                Mount("/table", intake_app(self.folders, self.open)),
            ]
        )
        if folder is None:
            self.app.add_route("/", lambda _: RedirectResponse(self.first or "/table/"))
        else:
            self.app.mount("/", self._meeting(folder))

    def _meeting(self, folder: Path) -> App:
        meeting = meeting_app(substock.load_results(folder), folder.resolve(), self.folders)
        # A collection that walks through every imported library would double the wait for some answer.
        gc.freeze()
        return meeting

    def open(self, folder: Path) -> str:
        """Gives the result's address."""
        address = f"/results/{next(self._numbers)}/"
        self.app.router.routes.insert(0, Mount(address, self._meeting(folder)))
        self.first = self.first or address
        return address

    async def report(self, request: Request) -> Response:
        if (path := self.folders.reports.get(request.path_params["number"])) and path.is_file():
            return FileResponse(path)
        return PlainTextResponse("That report is not there.", 404)


def server_for(folder: Path | None, port: int) -> uvicorn.Server:
    config = uvicorn.Config(Guard(Site(folder).app, port), log_level="warning", timeout_graceful_shutdown=2)
    return uvicorn.Server(config)
