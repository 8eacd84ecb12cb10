import shlex

import pytest
from click.testing import CliRunner

from fsc._cli.main import cli


@pytest.fixture
def run(tmp_path, monkeypatch, paper_log):
    """Run a command line in a folder that holds log.csv."""
    monkeypatch.chdir(tmp_path)
    # On a slow machine, warnings would else be shown ahead of an error.
    monkeypatch.setattr("fsc._cli.screen._LONG_WAIT", 1e9)
    monkeypatch.setattr("fsc._cli.screen._LONG_WORK", 1e9)
    paper_log.to_csv("log.csv", index=False)

    def invoke(line, status=0):
        result = CliRunner().invoke(cli, shlex.split(line), catch_exceptions=False)
        assert result.exit_code == status, result.output
        return result

    return invoke
