"""The commands under `ovm priorities`."""
