from typing import get_args, get_type_hints

import spancca
from spancca._runtime.options import Options
from spancca.typing import FitOptions, MultiOptions


def test_the_declarations_of_the_options_agree():
    checked = {name for name, field in Options.__dataclass_fields__.items() if field.metadata}
    assert checked == MultiOptions.__annotations__.keys()
    of_fit = get_type_hints(spancca.fit)
    assert {name: of_fit[name] for name in FitOptions.__annotations__} == FitOptions.__annotations__
    assert "outer" not in get_args(of_fit["join"])
