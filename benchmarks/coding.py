"""The rows about linear codes, and `adaptive`'s cost."""

from random import Random
from statistics import median
from time import perf_counter
from types import SimpleNamespace

import rsnc
from benchmarks import harness
from benchmarks.harness import interleaved, play, show
from common.coding.decoder import Decoder
from common.coding.elimination import PacketKey
from common.coding.encoder import Encoder, describe

_BLOCK, _BYTES, _BLOCKS = 32, 1250, 60
_LEAST_MB = 400


def _row_rates() -> tuple[float, float]:
    """Of coding a block that is lost whole. That is K² row operations each way, each adding a scaled row."""
    rng, encoder, encoding, decoding = Random(1), Encoder(), 0.0, 0.0
    payloads = [rng.randbytes(_BYTES) for _ in range(_BLOCK)]
    packets = [
        SimpleNamespace(payload=payload, entry=describe(payload, name=f"s.{seq}", flow_id=1, seq=seq, expires=1))
        for seq, payload in enumerate(payloads)
    ]
    for _ in range(_BLOCKS):
        held: dict[PacketKey, bytes] = {}
        decoder, began = Decoder(held, keeps_frames=True, needs=lambda _: True), perf_counter()
        frames = [encoder.combine(packets, b"", start=0, rate=1) for _ in range(_BLOCK + 2)]
        encoded = perf_counter()
        for frame in frames:
            for decoded in decoder.decode(frame, 0):
                if not decoded.failure:
                    held[1, decoded.entry.seq] = decoded.payload
        encoding += (encoded - began) * _BLOCK / len(frames)
        decoding += perf_counter() - encoded
        assert [held[1, seq] for seq in range(_BLOCK)] == payloads
    megabytes = _BLOCKS * _BLOCK**2 * _BYTES / 1e6
    return megabytes / encoding, megabytes / decoding


def coding(repeats: int) -> None:
    for what, rates in zip(
        ("encoding", "decoding"), zip(*(_row_rates() for _ in range(repeats)), strict=True), strict=True
    ):
        verdict = "met" if median(rates) >= _LEAST_MB else "SHORT"
        spread = f"({min(rates):,.0f}–{max(rates):,.0f})"
        harness.row(
            f"GF(256) {what}, row operations", f"{median(rates):,.0f} MB/s", "", spread, f">= {_LEAST_MB}: {verdict}"
        )


def adaptive(repeats: int) -> None:
    """On a stream where it combines, and on one where it XORs."""
    for case in ("late-reports", "near-and-far"):
        tree = rsnc.load_scenario(case).to_dict()

        def cost(scheduler: str, tree: dict[str, object] = tree) -> list[float]:
            began = perf_counter()
            summary = play(tree | {"scheduler": scheduler}, "sim")
            return [summary["wall_ms"] / 1000, perf_counter() - began]

        playing, whole = interleaved(lambda: cost("adaptive"), lambda: cost("rsnc"), repeats)
        show(f"`adaptive` on `{case}`, sim; over `rsnc`", playing, "s", "<= 3")
        show("the same with start-up and the audit", whole, "s", "<= 3")


def adaptive_realtime(repeats: int) -> None:
    """300 packets a second to ten links with 20% loss, and a deadline of 100 ms or of 40 ms."""
    for case in ("relaxed", "late-reports"):
        tree = rsnc.load_scenario(case).to_dict()
        tree["scheduler"] = "adaptive"
        tree["flows"]["s"]["every"] = "3333 us"
        runs = [play(tree, "realtime") for _ in range(repeats)]
        missed = [100 * run["miss_ratio"] for run in runs]
        lag = median(run["timing"]["lag_p99_us"] for run in runs) / 1000
        harness.row(
            f"`adaptive` on `{case}` at 300 packets/s, realtime",
            f"{median(missed):.2f}% missed, lag p99 {lag:.1f} ms",
            f"sim {100 * play(tree, 'sim')['miss_ratio']:.2f}%",
            f"({min(missed):.2f}–{max(missed):.2f})",
            f"<= 0.3%: {'met' if median(missed) <= 0.3 else 'SHORT'}",
        )
