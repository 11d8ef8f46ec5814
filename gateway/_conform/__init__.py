"""Plays the ground against one unit, to test it. It has no I/O: datagrams go in, and datagrams come out."""

from gateway._conform.session import Session

__all__ = ["Session"]
