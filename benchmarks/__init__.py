"""Measurements of speed, memory and coverage. Run `python -m benchmarks --help` from the project's folder."""
