"""The general prover: a lower bound on any problem."""
