"""Plain data and small tools. Nothing here knows Pyomo, or any solver of MIPs."""
