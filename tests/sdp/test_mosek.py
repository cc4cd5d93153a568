import mosek
import pytest
from mosek import fusion

from benchmarks import generators
from pyomo_qcr import QCRError
from pyomo_qcr._sdp.mosek import unavailable_because
from tests.support import QCR, mosek_stand_in
from tests.support.oracle import shor_bound


def model():
    return generators.k_cluster(8, 3, 0.6, seed=0)


@pytest.fixture
def attempts(mosek_optimiser):
    """MOSEK without a licence. This list grows with each call of its optimiser."""
    calls = []

    def refuse(task):
        calls.append(task)
        raise mosek.Error(mosek.rescode.err_missing_license_file, "no licence")

    mosek_optimiser(refuse)
    return calls


def test_auto_falls_back_and_finds_that_out_once(attempts):
    assert [QCR.apply_to(model()).sdp_solver for _ in range(2)] == ["builtin"] * 2
    assert len(attempts) == 1


def test_asking_for_mosek_without_a_licence_says_what_to_do(attempts):
    with pytest.raises(QCRError, match=r"licence.*mosek\.com.*sdp_solver='builtin'"):
        QCR.apply_to(model(), sdp_solver="mosek")


def test_auto_prefers_mosek_and_passes_on_the_limits(mosek_optimiser):
    seen = []

    def record(task):
        threads = task.getintparam(mosek.iparam.num_threads)
        seen.append((threads, task.getdouparam(mosek.dparam.optimizer_max_time)))
        return mosek_stand_in.optimize(task)

    mosek_optimiser(record)
    report = QCR.apply_to(model(), cuts=(), threads=3, time_limit=500)
    assert report.sdp_solver == "mosek"
    assert report.bound == pytest.approx(shor_bound(model()), 1e-4)
    assert seen[-1][0] == 3
    assert 0 < seen[-1][1] <= 500


@pytest.mark.parametrize(
    ("primal", "dual", "status"),
    [
        ("Optimal", "Optimal", "optimal"),
        ("Unknown", "Unknown", "stalled"),
        ("Certificate", "Undefined", "unbounded"),
        ("Undefined", "Certificate", "failed"),
    ],
)
def test_the_status_follows_moseks(primal, dual, status, mosek_optimiser, monkeypatch):
    mosek_optimiser(mosek_stand_in.optimize)
    for side, name in (("Primal", primal), ("Dual", dual)):
        answer = getattr(fusion.SolutionStatus, name)
        monkeypatch.setattr(fusion.Model, f"get{side}SolutionStatus", lambda *_, a=answer: a)
    assert QCR.apply_to(model(), cuts=(), sdp_solver="mosek").status == status


def test_the_real_optimiser():
    if reason := unavailable_because():
        pytest.skip(reason)
    report = QCR.apply_to(model(), cuts=(), sdp_solver="mosek")
    assert report.status == "optimal"
    assert report.bound == pytest.approx(shor_bound(model()), 1e-4)
