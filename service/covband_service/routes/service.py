"""What the server offers, and whether it is well."""

from fastapi import APIRouter, Response
from prometheus_client.exposition import CONTENT_TYPE_PLAIN_0_0_4

from covband.schema.job import Health, Limits, ModelFamily, ModelList
from covband.stats.models.families import FAMILIES, TABLE_FORMULA
from covband.version import __version__
from covband_service.access import ACCESS_ERRORS, NEEDS_KEY
from covband_service.context import Gateway
from covband_service.problems import Refusal, documented
from covband_service.routes.answers import returns
from covband_worker.store.errors import StoreUnavailable

router = APIRouter(tags=["service"], responses={403: ACCESS_ERRORS[403]})

_HEALTHY = Health(status="ok", version=__version__)
_TABLE = ModelFamily(
    name="table",
    formula=TABLE_FORMULA,
    description="A covariance curve of your own, such as a reference batch's.",
    parameters=["lags", "values"],
)


@router.get(
    "/v1/models", dependencies=[NEEDS_KEY], response_description="The models.", responses=ACCESS_ERRORS
)
async def list_models() -> ModelList:
    """List the covariance models that `tests` can name."""
    families = [
        ModelFamily(
            name=name,
            formula=family.formula,
            description=family.description,
            parameters=list(family.parameters),
        )
        for name, family in FAMILIES.items()
    ]
    return ModelList(models=[*families, _TABLE])


@router.get(
    "/v1/limits", dependencies=[NEEDS_KEY], response_description="The limits.", responses=ACCESS_ERRORS
)
async def get_limits(gateway: Gateway) -> Limits:
    """Get the limits in force on this server."""
    return gateway.limits


@router.get("/healthz", response_description="The gateway is alive.")
async def get_health() -> Health:
    """Check that this gateway is alive."""
    return _HEALTHY


@router.get(
    "/readyz",
    response_description="Jobs can be taken and run.",
    responses=documented({503: "The store is down or refuses jobs, or no worker is alive."}),
)
async def get_readiness(gateway: Gateway) -> Health:
    """Check that the store answers and that a worker is alive."""
    counts = await gateway.store.counts()
    if counts.obstacle:
        raise StoreUnavailable(counts.obstacle)
    if not counts.workers:
        detail = "No worker is alive. Jobs are still accepted, and wait for one: start covband worker."
        raise Refusal("no_workers", detail)
    return _HEALTHY


@router.get("/metrics", dependencies=[NEEDS_KEY], **returns("text/plain", "The metrics.", ACCESS_ERRORS))
async def get_metrics(gateway: Gateway) -> Response:
    """Get metrics in Prometheus's text format."""
    try:
        counts, risks = await gateway.store.counts(), await gateway.store.risks()
    except StoreUnavailable:
        counts, risks = None, {}
    return Response(gateway.metrics.render(counts, risks), media_type=CONTENT_TYPE_PLAIN_0_0_4)
