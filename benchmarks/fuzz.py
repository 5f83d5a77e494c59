"""python -m benchmarks.fuzz TARGET SECONDS. Any error but a parser's own refusal is a fault."""

import shutil
import sys
import tempfile
import warnings
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["common", "rsnc"]):
    from common.errors import InputError
    from common.protocol import messages
    from common.protocol.envelope import HEADER, Envelope, Rejected
    from common.protocol.session import Session
    from common.scenario import units
    from common.scenario.loading import resolve_tree, spec_tree
    from common.scenario.textfile import decode_text
    from common.scenario.traces.keys import TraceSpec
    from common.scenario.traces.loading import parse_trace
    from common.scenario.yamltree import dump_yaml, parse_yaml
    from common.times import MS
    from rsnc.analysis.folder import RunFolder
    from rsnc.analysis.summary import Reading

FIXTURE = Path(__file__).parent.parent / "tests" / "data" / "format-1"
SENDER, OPENER = Envelope(b"key", at_relay=True), Envelope(b"key", at_relay=False)
Target = tuple[Callable[[bytes], None], list[bytes]]  # what to try, and inputs to start from


def wire(_: Path) -> Target:
    def attempt(data: bytes) -> None:
        with suppress(Rejected):
            OPENER.open(data)
            raise AssertionError("a forged datagram was opened")
        if len(data) >= HEADER.size:  # and again as if its sender had the key
            _, flags, *numbers = HEADER.unpack_from(data)
            header, body = OPENER.open(SENDER.seal(data[HEADER.size :], *numbers, flags))  # type: ignore[call-arg]
            session = Session(OPENER, 1, Counter())
            for incoming in session.receive(header, body) if session.is_fresh(header.serial) else ():
                message = messages.decode(incoming.body)
                assert message is None or type(messages.decode(messages.encode(message))) is type(message)

    frame = messages.Frame(1, 2, 3, [messages.Entry("p", 0, 1, 4, 5, 6)], b"data")
    report = messages.Report(1, 2, [messages.FlowReport(0, 1, b"\1", 0, b"\3")])
    return attempt, [HEADER.pack(b"RS\1", 1, 1, 1, 1, 0, 0) + messages.encode(body) for body in (frame, report)]


def quantities(_: Path) -> Target:
    def attempt(data: bytes) -> None:
        text = data.decode(errors="replace")
        pairs = (
            (units.parse_time, units.show_time),
            (units.parse_rate, units.show_rate),
            (units.parse_size, units.show_size),
        )
        for parse, show in pairs:
            try:
                value = parse(text)
            except ValueError:
                continue
            assert value >= 0 and parse(show(value)) == value
        for other in (units.parse_chance, units.parse_count, units.parse_number, units.parse_decibels):
            with suppress(ValueError):
                assert abs(other(text)) <= 1e100

    return attempt, [text.encode() for text in ("54Mbit/s", "1e6 bps", "250 µs", "1.5 KiB", "10%", "-3 dB")]


def traces(_: Path) -> Target:
    def attempt(data: bytes) -> None:
        with suppress(InputError):
            trace = parse_trace(decode_text(data, ""), TraceSpec.of(Path()), 100 * MS).capacity
            for time in (0, 10**8, 10**12):
                rate, until = trace.at(time)
                assert rate >= 0 and until > time

    wide = [
        b"# ms, kbit\n0 5 a\n1 - b",
        b"t,n,rate,unit\n2019-12-16 11:49:59+01:00,x,4,Mbps\n17/12/2019 1:50 PM,y,3,kB/s",
    ]
    return attempt, [
        *wide,
        b"1\n1\n40\n",
        b"time (ms),rate (kbps)\n0,1.5\n2,0\n",
        b"0;1,5\r\n1;2",
        "0\t1".encode("utf-16"),
    ]


def logs(scratch: Path) -> Target:
    run = Path(shutil.copytree(FIXTURE / "run", scratch / "run"))
    scenario, paths = RunFolder(run).scenario, sorted(run.glob("*.jsonl"))

    def attempt(data: bytes) -> None:
        for path, content in zip(paths, [*data.split(b"\0"), *[b""] * len(paths)], strict=False):
            path.write_bytes(content)
        with suppress(InputError):
            Reading(RunFolder(run, scenario)).summary()

    return attempt, [b"\0".join(path.read_bytes() for path in paths)]


def scenario(_: Path) -> Target:
    def attempt(data: bytes) -> None:
        try:
            first = resolve_tree(parse_yaml(decode_text(data, ""), ""), "", FIXTURE).spec
        except InputError:
            return
        assert resolve_tree(parse_yaml(dump_yaml(spec_tree(first)), ""), "", FIXTURE).spec == first

    varying = b"receivers: {a: {rate: 8mbit, loss: {0 s: 1%, 1 s: 0}, uplink: {limit: {0 s: none, 1 s: 1kbit}}}}"
    return attempt, [
        (FIXTURE / "scenario.yaml").read_bytes(),
        varying,
        b"receivers: {a: &l {rate: 1 Mbps}, b: {<<: *l}}",
    ]


def main(name: str, seconds: str) -> None:
    warnings.simplefilter("ignore")
    targets = {"wire": wire, "units": quantities, "traces": traces, "logs": logs, "scenario": scenario}
    # libFuzzer leaves by exit(), so a folder of its own could not be removed; this one is used again.
    scratch = Path(tempfile.gettempdir(), f"rsnc-fuzz-{name}")
    shutil.rmtree(scratch, ignore_errors=True)
    (scratch / "corpus").mkdir(parents=True)
    attempt, seeds = targets[name](scratch)
    for number, seed in enumerate(seeds):
        (scratch / "corpus" / str(number)).write_bytes(seed)
    print(f"fuzzing {name}", flush=True)
    flags = [
        f"-max_total_time={seconds}",
        f"-artifact_prefix={scratch}/",
        "-timeout=10",
        "-verbosity=0",
        "-print_final_stats=1",
    ]
    atheris.Setup([name, *flags, str(scratch / "corpus")], attempt)
    atheris.Fuzz()


if __name__ == "__main__":
    main(*sys.argv[1:])
