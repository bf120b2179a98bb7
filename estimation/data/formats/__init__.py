"""Bytes to a table. Readers call `files.read_table`, which picks a module by the file's suffix.

A format is one module with a function `read(path, options)` that gives the file's `parts.Part`s, and one line in
`files.FORMATS`.
"""
