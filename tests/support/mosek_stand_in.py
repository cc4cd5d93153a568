"""Takes the place of ``mosek.Task.optimize`` alone: it reads the task, and Clarabel solves it."""

import clarabel
import mosek
import numpy as np
from scipy import sparse

_BELOW = (mosek.boundkey.lo, mosek.boundkey.ra)
_ABOVE = (mosek.boundkey.up, mosek.boundkey.ra)


def optimize(task):
    rows, scalars, order = task.getnumcon(), task.getnumvar(), task.getdimbarvarj(0)
    column, row = np.triu_indices(order)  # MOSEK stores the lower triangle, column by column
    place = row * (row + 1) // 2 + column
    weights = np.where(row == column, 1.0, np.sqrt(2))

    def entries(k, m, values):
        k, m = np.array(k, dtype=int), np.array(m, dtype=int)
        return scalars + k * (k + 1) // 2 + m, np.where(k == m, 1.0, np.sqrt(2)) * values

    size = scalars + len(place)
    matrix, cost = np.zeros((rows, size)), np.zeros(size)
    for i in range(rows):
        _, indices, values = task.getarow(i)
        matrix[i, list(indices)] = values
    _, i, _, *terms = task.getbarablocktriplet()
    where, values = entries(*terms)
    np.add.at(matrix, (np.array(i, dtype=int), where), values)
    cost[:scalars] = task.getc()
    np.add.at(cost, *entries(*task.getbarcblocktriplet()[2:]))

    functions = np.vstack([matrix, np.eye(scalars, size)])
    limits = zip(task.getconboundslice(0, rows), task.getvarboundslice(0, scalars), strict=True)
    keys, lower, upper = (np.array([*of_rows, *of_scalars]) for of_rows, of_scalars in limits)
    fixed, below, above = (
        np.flatnonzero([key in kinds for key in keys])
        for kinds in ((mosek.boundkey.fx,), _BELOW, _ABOVE)
    )
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    left = [functions[fixed], -functions[below], functions[above], -np.eye(size)[scalars:]]
    result = clarabel.DefaultSolver(
        sparse.csc_matrix((size, size)),
        cost,
        sparse.csc_matrix(np.vstack(left)),
        np.concatenate([lower[fixed], -lower[below], upper[above], np.zeros(len(place))]),
        [
            clarabel.ZeroConeT(len(fixed)),
            clarabel.NonnegativeConeT(len(below) + len(above)),
            clarabel.PSDTriangleConeT(order),
        ],
        settings,
    ).solve()

    x, prices = np.array(result.x), np.cumsum([len(fixed), len(below), len(above)])
    of_fixed, of_below, of_above, slack = np.split(np.array(result.z), prices)
    at_lower, at_upper = np.zeros((2, rows + scalars))
    at_lower[below], at_upper[above] = of_below, of_above
    at_lower[fixed], at_upper[fixed] = np.maximum(-of_fixed, 0), np.maximum(of_fixed, 0)
    task.putsolution(
        mosek.soltype.itr,
        [mosek.stakey.supbas] * rows,
        [mosek.stakey.supbas] * scalars,
        [],
        matrix @ x,
        x[:scalars],
        (at_lower - at_upper)[:rows],
        at_lower[:rows],
        at_upper[:rows],
        at_lower[rows:],
        at_upper[rows:],
        np.zeros(scalars),
    )
    task.putbarxj(mosek.soltype.itr, 0, x[scalars + place] / weights)
    task.putbarsj(mosek.soltype.itr, 0, slack[place] / weights)
    return mosek.rescode.ok
