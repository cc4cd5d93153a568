"""The only code that walks or builds Pyomo components."""
