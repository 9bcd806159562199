"""Rejection, and the choice of its reference weight."""
