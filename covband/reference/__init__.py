"""References: from good curves to a frozen reference, its file, the checks against it and their trend.

Only `covband.Reference` is public. The service calls the two halves of a fit and of a check, `prepare_*` and
`run_*`, in different processes.
"""
