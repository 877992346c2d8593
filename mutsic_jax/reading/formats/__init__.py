"""Step 1: from bytes or a Python object to the `Arrays` or the `Table` of `contents`."""
