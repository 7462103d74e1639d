"""The gateway, the supervisor and the command line. Internal: use the `covband` command."""
