"""The gateway, the supervisor and the web client. Internal: use the `covband` command."""
