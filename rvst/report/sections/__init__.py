"""The sections of an analysis's report, one to a file. `rvst.report.description` lists them.

Each file has ``section(analysis, page)``, which describes it for a page or, more briefly, for a
terminal. A file that adds keys to the JSON also has ``entries(analysis)``, which yields them.
"""
