"""The five properties, on random models of every kind and with every option."""

from itertools import combinations, product

import pytest

from tests.support import random_models
from tests.support.properties import check_properties
from tests.support.random_models import KINDS

FAMILIES = ("rlt", "mccormick", "triangle")
CUTS = ["auto", *(cuts for size in range(4) for cuts in combinations(FAMILIES, size))]
COMBINATIONS = list(product(CUTS, ["any", "gurobi", "scip"]))


def reaches_shor(kind):
    """Without bits or linearised products, the oracle's SDP is unbounded for these two."""
    return kind not in (random_models.integers, random_models.mixed_products)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("seed", "slacks"), [(0, "single"), (1, "each")])
def test_the_papers_method(kind, seed, slacks):
    check_properties(kind(seed), reaches_shor(kind), cuts=(), slacks=slacks)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("options", [{"method": "eigenvalue"}, {"slacks": "none"}], ids=str)
def test_the_methods_that_promise_no_bound(kind, options):
    check_properties(kind(2), reaches_shor=False, **options)


@pytest.mark.parametrize("kind", KINDS)
def test_the_defaults(kind):
    check_properties(kind(3), reaches_shor(kind))


@pytest.mark.parametrize(("cuts", "target"), COMBINATIONS, ids=str)
def test_every_combination_of_cuts_and_target(cuts, target):
    """Each combination meets three kinds, and each kind meets each target."""
    seed = COMBINATIONS.index((cuts, target))
    for offset in (0, 3, 7):
        kind = KINDS[(seed + offset) % len(KINDS)]
        check_properties(kind(seed), reaches_shor(kind), cuts=cuts, target=target)


@pytest.mark.parametrize("kind", [random_models.linear_rows, random_models.convex_continuous])
def test_cuts_with_every_back_end(kind, sdp_solver):
    check_properties(kind(4), cuts=FAMILIES, sdp_solver=sdp_solver)


def test_a_ranged_quadratic_row_is_split_for_gurobi():
    """``gurobi_direct`` drops the products of a ranged row, and finds 34 in place of 33."""
    report = check_properties(random_models.quadratic_inequalities(1), target="gurobi")
    assert report.incumbent == 33
