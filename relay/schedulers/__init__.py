"""The schedulers, one to a file. Each has `make(setting)`, which gives a `Policy`."""

from importlib import import_module

from common.scenario.resolved import ResolvedScenario
from common.scenario.spec import SCHEDULERS
from relay.schedulers.interface.fast import Policy


def make_policy(scenario: ResolvedScenario) -> Policy:
    name = scenario.spec.scheduler
    policy: Policy = import_module(f"{__name__}.{name if name in SCHEDULERS else 'interface.checked'}").make(scenario)
    return policy
