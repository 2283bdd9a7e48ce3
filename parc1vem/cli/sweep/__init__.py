"""A sweep: one run of a case for each set of values, in the numbered folders of one directory."""
