import pytest
from hypothesis import HealthCheck, settings
from threadpoolctl import threadpool_limits

from pyomo_qcr._sdp.mosek import unavailable_because

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True, scope="session")
def _one_thread():
    with threadpool_limits(1):
        yield


@pytest.fixture
def mosek_optimiser(monkeypatch):
    """Call this with a function to put it in place of MOSEK's optimiser."""
    import mosek

    def install(optimize):
        monkeypatch.setattr(mosek.Task, "optimize", optimize)
        unavailable_because.cache_clear()

    yield install
    unavailable_because.cache_clear()


@pytest.fixture(params=["builtin", "clarabel", "mosek"])
def sdp_solver(request, mosek_optimiser):
    from tests.support import mosek_stand_in

    if request.param == "mosek":
        mosek_optimiser(mosek_stand_in.optimize)
    return request.param
