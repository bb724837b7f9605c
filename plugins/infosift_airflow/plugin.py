"""Serves each run's report from Airflow's API server, to users who may read that DAG's runs."""

from typing import Any, ClassVar

from airflow.plugins_manager import AirflowPlugin

from infosift.store import files

# The page needs inline styles and nothing else.
_POLICY = "sandbox; default-src 'none'; style-src 'unsafe-inline'; img-src data:"


def _report_uri(dag_id: str, run_id: str) -> object:
    from airflow.models.xcom import XComModel
    from airflow.utils.session import create_session

    from infosift_airflow.publishing import REPORT_KEY

    query = XComModel.get_many(run_id=run_id, key=REPORT_KEY, task_ids="publish", dag_ids=dag_id)
    with create_session() as session:
        return session.scalars(query.with_only_columns(XComModel.value)).first()


def _build_app() -> Any:
    from airflow.api_fastapi.auth.managers.models.resource_details import DagAccessEntity
    from airflow.api_fastapi.core_api.security import requires_access_dag
    from fastapi import Depends, FastAPI, HTTPException
    from fastapi.responses import HTMLResponse

    app = FastAPI(openapi_url=None)
    may_read = Depends(requires_access_dag("GET", DagAccessEntity.RUN))

    @app.get("/report/{dag_id}", dependencies=[may_read])
    def report(dag_id: str, run_id: str) -> HTMLResponse:
        uri = _report_uri(dag_id, run_id)
        # XComs can be edited through the API, so the name is checked before anything is opened.
        if not (isinstance(uri, str) and uri.endswith("/report.html") and files.status(uri)):
            raise HTTPException(404, "This run has no report.")
        return HTMLResponse(files.read_bytes(uri), headers={"Content-Security-Policy": _POLICY})

    return app


class _LazyApp:
    """Every task process loads plugins; only the API server should pay for importing FastAPI."""

    _app: Any = None

    async def __call__(self, scope: Any, receive: Any, send: Any) -> None:
        self._app = self._app or _build_app()
        await self._app(scope, receive, send)


class InfosiftPlugin(AirflowPlugin):
    name = "infosift"
    fastapi_apps: ClassVar[list[Any]] = [  # type: ignore[misc]
        {"app": _LazyApp(), "url_prefix": "/infosift", "name": "infosift reports"}
    ]
