"""Recorded observations played through a gateway, and its forecasts held against what then happened."""
