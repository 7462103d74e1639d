"""The job store, the RQ worker, recovery and callbacks. Internal: use the `covband` command."""
