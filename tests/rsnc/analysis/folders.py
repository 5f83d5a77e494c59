"""Run folders of the `realtime` clock, with no host's luck in them."""

from pathlib import Path

import msgspec

from common.log import events
from common.times import MS, US
from rsnc.analysis.folder import SCENARIO_FILE, input_digest
from tests.processes import call, written
from tests.slow_host import SlowRun

STOPPED = {
    "duration": "1 s",
    "programs": {"client": {"run": "true"}},
    "receivers": {"a": {"rate": "10 Mbps", "loss": 0.2, "delay": "2 ms"}},
    "flows": {
        "live": {"listen": "127.0.0.1:0", "to": "a", "deadline": "30 ms"},
        "up": {"from": "a", "to": {"relay": "127.0.0.1:9"}, "every": "8 ms", "deadline": "12 ms", "ordered": False},
    },
}
# Under these the relay sees up.1 too late and up.5 late, and up.3 is handed in late.
PAUSES = {"relay": [(10, 22), (42, 46)], "a": [(23, 40)]}


class SlowFolder(SlowRun):
    """Written to `run`. Its programs end at `stop` ms. It has no sockets, and only logs handing the relay's hits on."""

    def __init__(self, tree, pauses=None, stop=None, **options):
        self._stop = stop
        super().__init__(tree, pauses, **options)
        folder = Path("run")
        folder.mkdir()
        written(tree, folder / SCENARIO_FILE)
        self.logs["relay"][0].inputs = {SCENARIO_FILE: input_digest(folder, SCENARIO_FILE)}
        for node, log in self.logs.items():
            (folder / f"{node}.jsonl").write_bytes(msgspec.json.Encoder().encode_lines(log))
        call("summary", folder)

    def _play(self):
        if self._stop:
            self._relay.programs_ended(self._stop * MS)
        super()._play()
        log, flows = self.logs["relay"], self.scenario.flow_named
        for place, event in reversed(list(enumerate(log))):
            if type(event) is events.Hit and flows[event.packet.rpartition(".")[0]].programs_at:
                log.insert(place + 1, events.Forward(event.t_ns + US, event.packet))
