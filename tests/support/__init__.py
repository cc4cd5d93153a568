"""What the tests share."""

import pyomo.environ as pyo

import pyomo_qcr  # noqa: F401

QCR = pyo.TransformationFactory("core.qcr_convexify")


def convexify(model, **options):
    """The built-in solver unless a test says otherwise, so that a licence changes no result."""
    return QCR.apply_to(model, **{"sdp_solver": "builtin", **options})
