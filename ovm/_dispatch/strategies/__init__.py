"""Interchangeable ways to choose orders and routes on the one model."""
