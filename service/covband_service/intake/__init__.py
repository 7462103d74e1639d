"""From the bytes of a request to a checked job, in bounded time and memory.

The gateway only receives a `body`. It hands it to a child process from its `pool`, which does one of the
`tasks`: it reads the JSON or the `upload`, and checks the job for `admission`.
"""
