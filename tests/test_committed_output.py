"""`generated/` is what the engine derives today. This is slow, so it has a file, and so a worker, of its own."""

import pytest

from closedform.derivations.source import built_in_files


@pytest.mark.parametrize("name", built_in_files())
def test_committed_output_is_not_stale(cli, name):
    outcome = cli("derive", name, "--check")
    assert (outcome.returncode, outcome.stdout) == (0, "Up to date.\n"), f"Run: closedform derive {name}"
