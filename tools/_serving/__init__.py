"""The parts of `ovm serve` that are about the process: its start, its files and who may reach it."""
