"""Reads users' files and Python objects, in three steps that run in this order.

1. `formats` turns bytes, or a Python object, into named arrays or a labelled table.
2. `schema` turns names, units and axes into quantities over pairs, CUs and realizations.
3. `checks` refuses impossible values, warns of unlikely ones, and fills in from the settings.

The modules beside them call the steps, and no step imports a later one. A format gets the
schema's names as a `Selector`, so that a large file's unknown columns are never parsed.
`study_file` stands apart, since `Study` checks itself.
"""
