"""From a planner's files to a `Plan`: `latency`, `programme`, `local_risk`, `access`, `efficiency` and `care`.

Each reads a `study` and its tables. Access and care can take their `need` from a projection or an active-life table.
The two fits are the `regression` of national rates and the `calibration` of the gravity model.
"""
