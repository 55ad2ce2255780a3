from ast import literal_eval

from test_docs import reference_rows

from spancca._runtime.options import DEFAULTS
from spancca.typing import MultiOptions


def test_the_reference_gives_each_option_its_default():
    shown = {
        name.strip(" `"): literal_eval(value.strip(" `"))
        for name, value, _ in reference_rows("Options")
    }
    defaults = {name: getattr(DEFAULTS, name) for name in MultiOptions.__annotations__}
    assert shown == {**defaults, "covariates": None}
