import pytest

from pyglmm_bridge.records import RecordKeys, prepare


@pytest.fixture
def read(tmp_path):
    """Prepare records from a file's text or bytes, or any source. The response is `kg` over `hours`."""

    def read(source, factors=(), numbers=(), identifiers=(), **keys):
        if isinstance(source, str | bytes):
            (tmp_path / "log.csv").write_bytes(source.encode() if isinstance(source, str) else source)
            source = "log.csv"
        response = {} if "cpue" in keys else {"catch": "kg", "effort": "hours"}
        keys = RecordKeys(**response | keys)
        return prepare(source, keys, factors=factors, numbers=numbers, identifiers=identifiers, base=tmp_path)

    return read


@pytest.fixture
def read_column(read):
    """Prepare a file in which the column `x` holds the given cells, and nothing else is odd."""

    def read_column(cells, separator=",", **keys):
        rows = [["kg", "hours", "x"], *([str(n), "1", f'"{cell}"'] for n, cell in enumerate(cells))]
        return read("".join(separator.join(row) + "\n" for row in rows), **keys)

    return read_column
