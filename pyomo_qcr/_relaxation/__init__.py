"""From a mixed 0-1 problem to its SDP, and from the SDP's multipliers to a certified bound."""
