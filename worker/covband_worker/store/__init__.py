"""The job store: the only code that knows Redis. Every change of a job is one Lua script, so it is atomic."""
