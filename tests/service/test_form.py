"""The parts of a form arrive as they were sent, whatever they hold and wherever a block ends."""

import httpx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from covband_service.intake import upload

CONTENT_TYPE = "multipart/form-data; boundary=edge"
near_boundaries = st.sampled_from([b"\r", b"\r\n", b"\r\n--", b"\r\n--edg", b"--ed", b"-", b"1,2", b"\xff"])
contents = st.lists(near_boundaries, max_size=6).map(b"".join)


@settings(derandomize=True, max_examples=300, deadline=None, database=None)
@given(st.lists(contents, min_size=1, max_size=3), contents, st.sampled_from([1, 2, 7, 50, 1000]))
def test_every_part_arrives_as_it_was_sent(files, label, block_bytes):
    parts = [("label", ("label", label)), *(("file", (f"{n}.csv", file)) for n, file in enumerate(files))]
    request = httpx.Request("POST", "http://localhost", files=parts, headers={"Content-Type": CONTENT_TYPE})
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(upload, "_BLOCK_BYTES", block_bytes)
        found = upload.Form(bytearray(request.read()), CONTENT_TYPE, ["label"])
    assert found.files == [part for name, part in parts if name == "file"]
    assert found.fields == {"label": label}
