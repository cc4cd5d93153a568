"""Benchmarks of pyomo-qcr. Run ``python -m benchmarks --help`` from a checkout."""
