"""Saving a table, and reading it back."""

import pytest

from swapenv.tables.outcomes import read_series


@pytest.fixture(scope="module")
def save(tmp_path_factory):
    path = tmp_path_factory.mktemp("tables") / "data"

    def save(content):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


@pytest.fixture(scope="module")
def read(save):
    """Gives the column x, and all the notes as one text."""

    def read(content, column="x", **options):
        series = read_series(save(content), column, **options)
        return series.outcomes[:, 0].tolist(), " ".join(series.notes)

    return read
