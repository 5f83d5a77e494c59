import pytest
from pydantic import ValidationError

from common.scenario.spec import ReceiverSpec, ScenarioSpec

WRONG = dict.fromkeys("abc", "wrong")


@pytest.mark.parametrize(
    ("section", "tree"),
    [
        (ScenarioSpec, {"receivers": WRONG}),
        (ReceiverSpec, {"rate": "1 Mbps", "wants": WRONG}),
        (ReceiverSpec, {"rate": "1 Mbps", "has": ["", "", ""]}),
    ],
)
def test_a_long_list_of_faults_is_not_gathered(section, tree):
    with pytest.raises(ValidationError) as raised:
        section.model_validate(tree)
    assert raised.value.error_count() == 1
