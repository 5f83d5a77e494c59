"""Random batches, as in the paper's simulation section."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, PlainSerializer, model_validator

from common import limits
from common.draws import generator
from common.scenario import units
from common.scenario.schema import Chance, Fault, PacketSize, PositiveCount, Section, one_of, positive, validate
from common.times import MS


def _range(parse: Callable[[object], int], example: str) -> BeforeValidator:
    def read(value: object) -> tuple[int, int]:
        low, high = units.parse_range(value, parse, example)
        return int(positive(low)), high

    return BeforeValidator(read)


def _shown(show: Callable[[int], str]) -> PlainSerializer:
    return PlainSerializer(lambda ends: f"{show(ends[0])}-{show(ends[1])}")


class Recipe(Section):
    """The defaults are the base setting."""

    packets: PositiveCount = 10
    receivers: PositiveCount = 10
    size: PacketSize = 12_500
    rates: Annotated[tuple[int, int], _range(units.parse_rate, "10-50 Mbps"), _shown(units.show_rate)] = (
        10 * 10**6,
        50 * 10**6,
    )
    deadlines: Annotated[tuple[int, int], _range(units.parse_time, "10-50 ms"), _shown(units.show_time)] = (
        10 * MS,
        50 * MS,
    )
    want: Chance = 0.3
    hold: Chance = 0.4
    side_information: Annotated[str, one_of("learned", "fixed")] = "fixed"

    @model_validator(mode="after")
    def _possible(self) -> Self:
        if self.want + self.hold > 1 + 1e-9:
            raise Fault("a packet is wanted, held or neither, so `want` and `hold` add up to at most 1", "hold")
        for key, most in (("receivers", limits.RECEIVERS), ("packets", limits.PACKETS)):
            if getattr(self, key) > most:
                raise Fault(f"over the limit of {most:,}", key)
        if self.packets * self.receivers > limits.BATCH_REQUESTS:
            raise Fault(f"packets × receivers is over the limit of {limits.BATCH_REQUESTS:,}", "packets")
        return self


def read_recipe(values: dict[str, Any], source: str) -> Recipe:
    return validate(Recipe, values, source, Path())


def generate_tree(recipe: Recipe, seed: int) -> dict[str, Any]:
    """Each receiver has its own draws, so more packets or receivers extend the same instance."""
    receivers = {}
    for number in range(1, recipe.receivers + 1):
        source = generator(seed, "generate", str(number))
        entry: dict[str, Any] = {
            "rate": units.show_rate(_between(recipe.rates, source.random())),
            "has": [],
            "wants": {},
        }
        for packet, (role, urgency) in enumerate(source.random((recipe.packets, 2)).tolist(), 1):
            if role < recipe.want:
                entry["wants"][f"p{packet}"] = units.show_time(_between(recipe.deadlines, urgency))
            elif role >= 1 - recipe.hold:
                entry["has"].append(f"p{packet}")
        receivers[f"d{number}"] = entry
    return {
        "seed": seed,
        "side_information": recipe.side_information,
        "packet_size": units.show_size(recipe.size),
        "receivers": receivers,
    }


def _between(ends: tuple[int, int], draw: float) -> int:
    """Uniform, to five digits so that the file stays readable."""
    low, high = ends
    return min(high, max(low, round(float(f"{low + (high - low) * draw:.5g}"))))
