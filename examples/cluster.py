"""Prove a max-cut on a Dask cluster. This one lives on the loopback address."""

import random
from itertools import combinations

import pyomo.environ as pyo
from dask.distributed import Client

import pyomo_qcr  # noqa: F401

if __name__ == "__main__":  # Dask's own workers import this file
    rng = random.Random(0)
    edges = [edge for edge in combinations(range(80), 2) if rng.random() < 0.5]
    model = pyo.ConcreteModel()
    model.side = x = pyo.Var(range(80), domain=pyo.Binary)
    model.cut = pyo.Objective(expr=sum((x[i] - x[j]) ** 2 for i, j in edges), sense=pyo.maximize)

    with Client(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    ) as client:
        qcr = pyo.TransformationFactory("core.qcr_convexify")
        print(qcr.apply_to(model, effort="exhaustive", executor=client.get_executor(), tee=True))
