"""Memory as a file, without the copy that `io.BytesIO` makes of all but `bytes`."""

import io


class ViewFile(io.RawIOBase):
    def __init__(self, view: memoryview) -> None:
        self.view = view.cast("B")
        self._at = 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        """As `io.BytesIO` does it."""
        if whence == io.SEEK_SET and offset < 0:
            raise ValueError(f"negative seek value {offset}")
        self._at = max(0, offset + (0, self._at, len(self.view))[whence])
        return self._at

    def read(self, size: int | None = -1) -> bytes:
        data = bytes(self.view[self._at : None if size is None or size < 0 else self._at + size])
        self._at += len(data)
        return data
