"""Answers to items: `read_survey`, and the `Survey` that it gives."""
