"""From a user's file to checked data. Nothing here imports JAX.

Each folder imports only from those below it:

    cohorts/ surveys/ rates/ populations/    the readers of each sort of data
    formats/                                 bytes to a table
    tables/                                  a table that can name its bad rows
    values/                                  the meaning of one cell
"""
