"""People followed through visits: `read_cohort`, `read_panel` and `read_jumps`, and the `Cohort` that they give."""
