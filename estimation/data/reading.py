"""The options that map a user's file onto the cohort layout."""

from sdp.documents import Declaration


class Reading(Declaration):
    """The keyword options of `read_cohort` and `read_panel`."""

    id: str = "id"
    age: str = "age"
    exit_age: str = "exit_age"
    cause: str = "cause"
    censored: list[str] = []
    causes: list[str] | None = None
    where: str | None = None
    missing: list[str] = []

    weight: str | None = None
    cluster: str | None = None
    strata: str | None = None
    group: list[str] = []
