import shutil
import subprocess

import pytest

from fsc._tables.table import read_table


@pytest.fixture
def read(tmp_path):
    """Read this content from a file."""

    def read(content, **options):
        path = tmp_path / "log.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_table(path, **options)

    return read


@pytest.fixture(scope="session")
def save_as(missing, tmp_path_factory):
    """Let LibreOffice save workbooks in another format, beside the originals."""
    program = shutil.which("soffice") or missing("needs LibreOffice to write .xls and .ods files")
    profile = f"-env:UserInstallation={tmp_path_factory.mktemp('office').as_uri()}"

    def save_as(suffix, *paths):
        options = ["--headless", "--convert-to", suffix, "--outdir", paths[0].parent]
        subprocess.run([program, profile, *options, *paths], check=True, capture_output=True)

    return save_as
