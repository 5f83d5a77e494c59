import pytest

from tests.processes import call


@pytest.mark.parametrize("name", ["verify", "explain", "sweep", "receiver"])
def test_a_missing_argument_is_named(name):
    assert "Missing argument" in call(name, status=2)


def test_every_command_has_help():
    names = [line.split()[0] for line in call("--help").partition("Commands:\n")[2].splitlines() if line[2] != " "]
    assert {"run", "receiver"} < set(names)
    for name in names:
        assert "--help" in call(name, "--help")
