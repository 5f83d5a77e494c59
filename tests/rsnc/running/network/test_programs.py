"""How programs are read, started and ended. Beside a flow with ports they need no namespaces."""

import os
import signal
from pathlib import Path

import psutil
import pytest

import rsnc
from common.errors import InputError
from rsnc.running.keeper.obstacles import remedy
from tests.processes import ENVIRONMENT, call, command, free_ports, log, needs, summary, until, written
from tests.rsnc.running.network.hosting import CLEAN, RUN, networked, output, played, processes_with, python
from tests.scenarios import resolved


def hosted(programs, **top):
    flow = {"listen": "127.0.0.1:0", "to": "d1", "deadline": "1 s"}
    return {"receivers": {"d1": CLEAN}, "flows": {"f": flow}, "programs": programs} | top


def test_words_reach_the_program_as_written_in_the_scenarios_folder():
    Path("sub").mkdir()
    show = "import os, sys; print(sys.argv[1:], os.getcwd(), *map(os.getenv, ['RSNC_KEY', 'OPENBLAS_NUM_THREADS']))"
    programs = {
        "../list": {"run": [*python("d1", show)["run"], "$HOME", "a b", "*", "null", 1.10]},
        "string": {"run": """printf '%s|' "a b" $(id) ;touch x"""},
        "late": {"run": "true", "start": "300 ms"},
        "server": {"run": "sleep 100", "background": True},
    }
    tick = {"every": "10 ms", "count": 10**6, "deadline": "1 s"}
    tree = hosted(programs)
    tree["flows"] |= {"up": tick | {"from": "d1", "to": "relay"}, "down": tick | {"to": "d1"}}
    environment = {key: value for key, value in ENVIRONMENT.items() if key != "OPENBLAS_NUM_THREADS"}
    environment |= {"RSNC_KEY": "secret", "OPENBLAS_NUM_THREADS": "7"}
    command("run", written(tree, "sub/s.yaml"), *RUN, env=environment)
    assert output("%2E.%2Flist") == f"['$HOME', 'a b', '*', 'null', '1.1'] {Path('sub').absolute()} None 7\n"
    assert output("string") == "a b|$(id)|;touch|x|"
    figures = summary("run")
    assert {name: own["exit"] for name, own in figures["programs"].items()} == {
        "../list": 0,
        "string": 0,
        "late": 0,
        "server": -signal.SIGTERM,
    }
    [stop] = log("run", "relay", "stop")
    assert 300_000_000 <= figures["programs"]["late"]["start_ns"] < stop["t_ns"]
    assert figures["flows"]["down"]["requests"] == -(-stop["t_ns"] // 10_000_000)
    assert (figures["status"], figures["unfinished"]) == ("complete", 0)
    assert call("verify", "run").startswith("ok: ")


def test_one_that_fails_is_named_with_the_end_of_its_errors():
    noisy = "import sys; print(*range(1000), sep='\\n', file=sys.stderr); sys.exit('\\x1b[2Jthe last word')"
    programs = {"bad": python("d1", noisy), "gone": {"run": "./absent"}, "good": {"run": "true"}}
    told = played(hosted(programs), status=1).stderr
    assert "rsnc: the program bad ended with status 1:\n    996\n" in told
    assert "\ufffd[2Jthe last word" in told
    assert "the program gone could not start: ./absent: No such file or directory" in told
    assert [own["exit"] for own in summary("run")["programs"].values()] == [1, None, 0]
    call("summary", "run", status=1)


def test_the_duration_stops_programs_and_a_background_failure_only_warns():
    programs = {"long": {"run": "sleep 100"}, "server": python("d1", "raise SystemExit('no port')", background=True)}
    told = played(hosted(programs, duration="1 s")).stderr
    assert "The program long was still running at the end" in told
    assert "the program server ended with status 1:\n    no port" in told


@needs("ps", "setsid")
@pytest.mark.parametrize("depth", [0, 1, 2], ids=["launcher", "keeper", "its child"])
def test_with_no_namespace_a_kill_leaves_no_program(start, depth):
    mark = f"sleep 98{os.getpid()}.{depth}"
    programs = {"p": {"run": ["sh", "-c", f"trap '' TERM; setsid -f {mark}; echo up; exec {mark}"]}}
    launcher = start("run", written(hosted(programs)), *RUN)
    until(lambda: output("p"))
    assert processes_with(mark)
    victim = psutil.Process(launcher.pid)
    for _ in range(depth):
        [victim] = [child for child in victim.children() if child.cmdline()[-1].endswith("keeper")]
    victim.kill()
    until(lambda: not processes_with(mark))
    assert launcher.wait(60) == (1 if depth else -signal.SIGKILL)


BACKLOG = """
import socket, time
s = socket.socket(type=socket.SOCK_DGRAM)
s.bind(("127.0.0.1", {outlet}))
for _ in range(6):
    s.sendto(bytes(1000), ("127.0.0.1", {inlet}))
while s.recv(2000):
    print("got")
"""


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_ctrl_c_waits_for_a_backlog_and_a_run_that_left_one_is_not_whole(start, number):
    inlet, outlet = free_ports(2)
    flow = {"listen": f"127.0.0.1:{inlet}", "to": {"d1": f"127.0.0.1:{outlet}"}, "deadline": "8 s"}
    programs = {"p": python("d1", BACKLOG.format(inlet=inlet, outlet=outlet), background=True)}
    tree = {"receivers": {"d1": {"rate": "14 kbps"}}, "flows": {"f": flow}, "programs": programs}
    launcher = start("run", written(tree), *RUN)
    until(lambda: len(log("run", "relay", "packet")) == 6)
    launcher.send_signal(number)
    launcher.communicate(timeout=60)
    if number == signal.SIGINT:
        assert (summary("run")["hits"], summary("run")["gaps"], output("p")) == (6, [], "got\n" * 6)
    else:
        assert "incomplete: it was interrupted" in call("summary", "run", status=1)


def test_a_missing_program_is_named_before_anything_starts():
    file = written(networked({"client": {"at": "d1", "run": "no-such-program -c relay"}}))
    assert "client cannot start: there is no 'no-such-program'" in call("run", file, *RUN, status=1)
    assert not Path("run").exists()


def test_nothing_starts_a_program_without_consent():
    file = written(hosted({"p": {"run": "touch ran"}}))
    Path("sweep.yaml").write_text(f"scenario: {file}\nclock: realtime\nschedulers: [edf]\n")
    for words in (
        ["run", file],
        ["run", file, "--scheduler", "edf"],
        ["compare", file, "--clock", "realtime", "--scheduler", "edf"],
        ["sweep", "sweep.yaml"],
    ):
        assert "p: touch ran" in call(*words, status=2)
    assert "use `rsnc run`" in call("relay", file, "--allow-code", "--listen", "127.0.0.1:0", status=2)
    for attempt in (lambda: rsnc.load_scenario(file), lambda: rsnc.run(file, scheduler="edf")):
        with pytest.raises(InputError, match="allow_code"):
            attempt()
    assert not Path("ran").exists()
    run = rsnc.run(rsnc.load_scenario(file, allow_code=True), out="run")
    assert run.summary["programs"]["p"]["exit"] == 0
    Path("ran").unlink()
    with pytest.raises(InputError, match="allow_code"):
        rsnc.run(run.scenario)
    with pytest.warns(match="do not react"):
        assert "programs" not in rsnc.run("run", clock="sim").summary


@pytest.mark.parametrize(
    ("tree", "problem"),
    [
        (networked({"p": {"run": "true"}}), r"programs.p: say at which node"),
        (networked({"p": {"at": "d2", "run": "true"}}), r"programs.p.at: no node 'd2'"),
        (networked({"p": {"at": "d1", "run": "echo 'a"}}), r"programs.p.run: no closing quotation"),
        (networked({"p": {"at": "d1", "run": []}}), "name a program"),
        (networked({"p": {"at": "d1", "run": {"curl -H a": "b"}}}), "in quotes"),
        (networked({"p": {"at": "d1", "run": "a\0"}}), "zero byte"),
        (networked({"p": {"at": "d1", "run": "a", "start": "1 s"}}, duration="1 s"), "is over by then"),
        (networked({name: {"at": "d1", "run": "a"} for name in "pP"}), "collide"),
        ({"receivers": {"d1": CLEAN}, "programs": {"p": {"run": "a"}}}, "add network"),
        (hosted({}, network=None), "give it a deadline"),
        (
            networked({"p": {"at": "d1", "run": "a"}}, flows={"t": {"to": "d1", "every": "1 s", "deadline": "1 s"}}),
            "a limit",
        ),
        (networked({}, {"all": CLEAN}), "rename it"),
        (networked({}, {"a": CLEAN, "a.ip": CLEAN}), "capture would collide"),
        (networked({}, {f"d{k}": CLEAN for k in range(65)}), "at most 64"),
        (networked({}, flows={"relay-to-d1": {"to": "d1", "every": "1 s", "count": 1, "deadline": "1 s"}}), "collide"),
    ],
)
def test_a_wrong_key_is_refused_with_what_to_write(tree, problem):
    with pytest.raises(InputError, match=problem):
        resolved(tree)


def test_what_a_shell_or_a_resolver_would_read_otherwise_gets_a_warning():
    tree = networked({"p": {"at": "relay", "run": "ls | wc"}}, dict.fromkeys(("my phone", "7", "d-1"), CLEAN))
    assert [warning.split(":")[0] for warning in resolved(tree).warnings] == [
        "receivers.my phone",
        "receivers.7",
        "programs.p.run",
    ]
    assert "198.18.0.3" in resolved(tree).warnings[1]


def test_a_network_needs_the_wall_clock():
    assert "replayed" in call("run", written(networked({})), "--clock", "sim", status=2)


@pytest.mark.parametrize(
    ("file", "text", "advice"),
    [
        ("proc/sys/kernel/apparmor_restrict_unprivileged_userns", "1\n", "apparmor_restrict_unprivileged_userns=0"),
        ("proc/sys/kernel/unprivileged_userns_clone", "0\n", "sysctl -w kernel.unprivileged_userns_clone=1"),
        (".dockerenv", "", "seccomp=unconfined"),
        ("proc/sys/kernel/unprivileged_userns_clone", "1\n", "Ask its administrator"),
    ],
)
def test_the_remedy_follows_the_hosts_settings(file, text, advice):
    Path(file).parent.mkdir(parents=True, exist_ok=True)
    Path(file).write_text(text)
    assert advice in remedy(Path())
