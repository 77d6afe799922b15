"""Serves the console, the API and monitoring for any number of sites."""

import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import uvicorn
from fastapi import Depends, FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import FileResponse, JSONResponse
from fastapi.security import HTTPBearer
from fastapi.staticfiles import StaticFiles
from starlette.middleware.gzip import GZipMiddleware

from stormroute import __version__
from stormroute.ingest.readers.wording import quote
from stormroute.model.errors import InputError, StormrouteError
from stormroute.web import api, metrics
from stormroute.web.errors import NotFoundError, RefusedError
from stormroute.web.guard import Guard
from stormroute.web.listener import Listener
from stormroute.web.site import Site

Sites = Callable[[], Sequence[Site]]

_STATIC = Path(__file__).with_name("static")
_STATUSES = {InputError: 422, NotFoundError: 404, RefusedError: 409}


@contextmanager
def serving(listener: Listener, sites: Sites) -> Iterator[None]:
    """Answers from other threads until the block ends. `sites` is called for every request."""
    config = uvicorn.Config(
        Guard(_app(sites), listener.token),
        interface="asgi3",
        lifespan="off",
        ws="none",
        proxy_headers=False,
        server_header=False,
        log_config=None,
        log_level="error",
        access_log=False,
        limit_concurrency=500,
        timeout_graceful_shutdown=2,
    )
    server = uvicorn.Server(config)
    thread = threading.Thread(target=server.run, args=([listener.socket],), daemon=True)
    thread.start()
    try:
        yield
    finally:
        server.should_exit = True
        thread.join()


def _app(sites: Sites) -> FastAPI:
    # The framework's own documentation pages load scripts from the internet.
    app = FastAPI(title="stormroute", version=__version__, docs_url=None, redoc_url=None)
    app.state.sites = sites
    app.include_router(api.router, dependencies=[Depends(HTTPBearer(auto_error=False))])
    app.mount("/static", StaticFiles(directory=_STATIC))
    app.add_middleware(GZipMiddleware, compresslevel=1)
    app.add_exception_handler(StormrouteError, _on_error)
    app.add_exception_handler(RequestValidationError, _on_invalid)

    @app.api_route("/", methods=["GET", "HEAD"], include_in_schema=False)
    def console() -> Response:
        return FileResponse(_STATIC / "index.html")

    @app.get("/healthz")
    @app.head("/healthz", include_in_schema=False)
    def health() -> Response:
        """200 while every site's log is being written, and otherwise 503. It needs no token."""
        stalled = [site.problem() is not None for site in sites()]
        status = "stalled" if any(stalled) else "ok"
        answer = {"status": status, "sites": len(stalled), "stalled": sum(stalled)}
        return JSONResponse(answer, 503 if any(stalled) else 200)

    @app.get("/metrics", response_class=Response)
    def prometheus_metrics() -> Response:
        return Response(metrics.exposition(sites()), media_type=metrics.CONTENT_TYPE)

    return app


def _on_error(_: Request, error: Exception) -> Response:
    status = next((code for kind, code in _STATUSES.items() if isinstance(error, kind)), 503)
    return JSONResponse({"detail": str(error)}, status)


def _on_invalid(_: Request, error: Exception) -> Response:
    assert isinstance(error, RequestValidationError)
    faults: dict[str, str] = {}
    for fault in error.errors():
        place = [part for part in fault["loc"][:2] if isinstance(part, str)]
        faults.setdefault(quote(place[-1]), fault["msg"])
    detail = "; ".join(f"{field}: {text}" for field, text in list(faults.items())[:5])
    return JSONResponse({"detail": f"{detail}; see /openapi.json"}, 422)
