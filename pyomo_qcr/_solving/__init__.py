"""What ``SolverFactory('qcr')`` does: run a MIP solver and our search by turns."""
