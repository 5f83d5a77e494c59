"""The two daemons, started by hand."""

import sys
from contextlib import ExitStack, redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option, Typer

from common.errors import InputError
from common.net.address import Address, parse_address, show_address
from rsnc.cli import options as o
from rsnc.cli.terminal import command, complain, warn

if TYPE_CHECKING:
    from common.net.options import Status

commands = Typer()

_ADDRESS = "127.0.0.1:47800"
KeyOpt = Annotated[Path | None, Option("--key-file", metavar="FILE", help="The run's key, in place of RSNC_KEY.")]
WaitOpt = Annotated[str, Option("--wait", metavar="TIME", help="How long to wait for the other nodes.")]


def _address(flag: str, text: str) -> Address:
    from common.net.lookup import look_up

    try:
        address = look_up(parse_address(text))
        if address.ip.is_multicast:
            raise ValueError(f"{address} is a multicast group; the relay needs an address of its own host")
        if flag == "--relay" and not address.port:
            raise ValueError("no relay is on port 0; write the port that it printed")
        return address.for_socket()
    except ValueError as error:
        raise InputError(f"{flag}: {error}") from None


def _say_how_to_join(bound: Address, names: list[str], folder: Path) -> None:
    from common.net.lookup import look_up

    relay = look_up(bound)
    address, note = str(relay), ""
    if relay.ip.is_unspecified:
        address, note = f"HOST:{relay.port}", "HOST is any address of this host that the receiver can reach."
    elif relay.interface:
        note = f"On another host, write that host's own interface in place of {relay.interface}."
    complain(f"The relay is on {relay}. For each of {', '.join(names)}, start:")
    complain(f"  {command('receiver', 'NAME', '--relay', address, '--out', folder)}")
    if note:
        complain(note)


@commands.command()
def relay(
    scenario: o.ScenarioArg,
    listen: Annotated[str, Option("--listen", metavar="HOST:PORT", help="Where receivers find it.")] = _ADDRESS,
    clock: Annotated[str, Option("--clock", metavar="C", help="realtime or lockstep.")] = "realtime",
    scheduler: o.SchedulerOpt = None,
    seed: o.SeedOpt = None,
    out: o.OutOpt = None,
    as_json: o.JsonOpt = False,
    dilation: o.DilationOpt = 1.0,
    save: o.SaveOpt = False,
    pcap: o.PcapOpt = False,
    force: o.ForceOpt = False,
    allow_code: o.CodeOpt = False,
    key_file: KeyOpt = None,
    wait: WaitOpt = "10 min",
) -> None:
    """Be the relay of a run whose receivers you start yourself.

    \b
    Example, each line in its own terminal and in any order:
      rsnc relay paper-example --out runs/hand
      rsnc receiver d1 --out runs/hand          (and d2, and d3)
    """
    from common.log.writer import log_path
    from common.net import udp
    from common.net.options import RelayOptions
    from common.net.process import run_daemon
    from relay.daemon.main import RelayDaemon
    from rsnc.cli.liveview import RunView
    from rsnc.cli.results import exit_status, show_summary
    from rsnc.running import runner
    from rsnc.running.keys import shared_key
    from rsnc.running.outfolder import fresh_folder, prepare

    mode = runner.Mode(runner.clock_named(clock), dilation, save, pcap)
    if mode.clock == "sim":
        raise InputError("the sim clock has no daemons; use `rsnc run --clock sim`")
    resolved, patience = o.load(scenario, scheduler, seed, allow_code), o.seconds_to_wait(wait)
    key = shared_key(key_file)
    with redirect_stdout(sys.stderr):
        address = _address("--listen", listen)
        runner.check(resolved, mode, relay=address)
        with udp.bind(address) as sock, ExitStack() as viewing:
            path = out or fresh_folder(Path("runs"), Path(scenario).stem)
            view = viewing.enter_context(RunView(resolved, path))
            inputs = prepare(path, resolved, force, save=save, pcap=pcap)
            _say_how_to_join(sock.getsockname(), list(resolved.links), path)

            def watch(status: "Status") -> None:
                view(status)
                if status.wrong_key and status.phase == "joining":
                    warn("datagrams with another key are coming in; give every node the same key")

            orders = RelayOptions(str(path), key, mode.clock, dilation, save, pcap, patience, inputs=inputs)
            status = run_daemon(RelayDaemon(resolved, orders, sock, watch))
    if elsewhere := [name for name in resolved.links if not log_path(path, name).exists()]:
        complain(f"Copy the logs of {', '.join(elsewhere)} into {path}, then: {command('summary', path)}")
        raise Exit(status)
    summary = runner.conclude(path, resolved)
    show_summary(summary, path, as_json)
    raise Exit(exit_status(summary))


@commands.command()
def receiver(
    name: Annotated[str, Argument(help="Its name in the relay's scenario.")],
    relay: Annotated[str, Option("--relay", metavar="HOST:PORT", help="Where the relay listens.")] = _ADDRESS,
    out: Annotated[Path, Option("--out", metavar="DIR", help="Where it writes NAME.jsonl.")] = Path(),
    force: o.ForceOpt = False,
    key_file: KeyOpt = None,
    wait: WaitOpt = "10 min",
) -> None:
    """Be one receiver. It needs no scenario: the relay briefs it."""
    from common.files import make_folder
    from common.names import RELAY, check_name, folded
    from common.net.options import ReceiverOptions
    from common.net.process import run_daemon
    from receiver.daemon.main import ReceiverDaemon
    from rsnc.running.keys import shared_key

    try:
        if folded(check_name(name)) == RELAY:
            raise ValueError("a receiver cannot have the relay's name")
    except ValueError as error:
        raise InputError(str(error)) from None
    address, patience = show_address(_address("--relay", relay)), o.seconds_to_wait(wait)
    orders = ReceiverOptions(name, address, shared_key(key_file), str(out), patience, force)
    make_folder(out)
    daemon = ReceiverDaemon(orders)
    status = run_daemon(daemon)
    complain(f"{name}: {daemon.outcome()}")
    raise Exit(status)
