"""Reads users' files and Python objects, in three steps that run in this order.

1. `formats` turns bytes, or a Python object, into named arrays or a labelled table.
2. `schema` turns names, units and axes into quantities over pairs, CUs and realizations.
3. `checks` refuses impossible values, warns of unlikely ones, and fills in from the settings.

`links`, `positions`, `answers` and `study_file` call the steps. No step imports a later one.
So that a large file's unknown columns are never parsed, a format is handed the schema's names as a
`Selector`.
"""
