"""From the bytes of a request to a checked job, in bounded time and memory."""
