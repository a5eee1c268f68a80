import pytest


@pytest.fixture
def save(tmp_path):
    """Write text or bytes, untranslated, to a file of the given name."""

    def save(content, name="board.s3p"):
        path = tmp_path / name
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save
