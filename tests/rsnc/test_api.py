import inspect
from pathlib import Path

import pandas as pd
import pytest

import rsnc


def test_the_public_names_and_their_arguments():
    """What is here has been released, and stays."""
    functions = {
        name: list(inspect.signature(f).parameters)
        for name in rsnc.__all__
        if inspect.isfunction(f := getattr(rsnc, name))
    }
    assert {name: " ".join(arguments) for name, arguments in functions.items()} == {
        "build_scenario": "keys",
        "coding_graph": "scenario removed frame",
        "compare": "scenario schedulers seeds seed set baseline clock dilation out workers force progress",
        "generate": "seed packets receivers size rates deadlines want hold side_information",
        "load_scenario": "path allow_code",
        "open_run": "path",
        "run": "scenario clock scheduler seed set out dilation save pcap force",
        "open_sweep": "path",
        "sweep": "spec vary schedulers seeds set baseline out workers cluster allow_code force progress",
    }
    classes = (
        "Decision FrameInfo InputError LinkInfo PacketInfo Request RsncError Run Scenario Scheduler Sweep View Wait"
    )
    assert set(rsnc.__all__) - functions.keys() == set(classes.split())


@pytest.mark.parametrize("clock", ["sim", "lockstep"])
async def test_a_run_inside_an_event_loop_loads_into_pandas(clock):
    run = rsnc.run(rsnc.generate(seed=2, receivers=3), clock=clock, scheduler="dsf")
    assert rsnc.open_run(run.path).summary == run.summary
    assert (pd.DataFrame(run.requests()).outcome == "hit").sum() == run.summary["hits"] > 0
    assert len(pd.DataFrame(run.frames())) == (pd.DataFrame(run.events("relay")).event == "tx").sum()


async def test_a_sweep_inside_an_event_loop_loads_into_pandas():
    result = rsnc.sweep({"vary": {"packets": range(4, 6)}, "schedulers": ["edf", "rsnc"], "seeds": 3}, workers=1)
    assert pd.DataFrame(result.runs).groupby("scheduler").size().to_dict() == {"edf": 6, "rsnc": 6}
    assert not list(Path().iterdir())


def test_a_scenario_can_be_changed_saved_and_drawn():
    keys = rsnc.load_scenario("paper-example").to_dict()
    keys["receivers"]["d1"]["wants"]["p1"] = "5 s"
    rsnc.build_scenario(keys).save("roomy.yaml")
    assert rsnc.coding_graph("roomy.yaml").number_of_edges() == 3
    assert list(rsnc.coding_graph("paper-example").edges) == [(("d2", "p2"), ("d3", "p3"))]
    with pytest.raises(rsnc.InputError, match="bare number"):
        rsnc.build_scenario({"receivers": {"d": {"rate": 5}}})


def test_a_run_folder_does_not_get_its_code_run_unasked():
    Path("mine.py").write_text("class Mine:\n    def choose(self, view): pass")
    path = rsnc.run("paper-example", clock="sim", scheduler="mine.py:Mine").path
    for scenario in (rsnc.open_run(path).scenario, path / "scenario.yaml"):
        with pytest.raises(rsnc.InputError, match="Python code"):
            rsnc.run(scenario, clock="sim")


def test_a_comparison_makes_a_scheduler_once_to_check_it_and_once_to_play(capsys):
    Path("mine.py").write_text(
        "from relay.schedulers.edf import Edf\nclass Mine(Edf):\n    def __init__(self): print('made')"
    )
    rsnc.compare("paper-example", ["mine.py:Mine"], progress=False)
    assert capsys.readouterr().out.split() == ["made"] * 2
