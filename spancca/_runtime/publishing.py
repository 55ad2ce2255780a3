"""Make public names show and pickle under the module that exports them."""

import sys
from types import FunctionType
from typing import get_type_hints


def publish(module_name: str) -> None:
    """Give the module's name to each class and function in its `__all__`.

    A pickle then names the public module, and so it survives any move of the private one.
    """
    module = sys.modules[module_name]
    for name in module.__all__:
        public = getattr(module, name)
        if not isinstance(public, type | FunctionType):
            continue
        if isinstance(public, type) and (own := vars(public).get("__annotations__")):
            # Annotations that are strings would be looked up in the wrong module from now on.
            hints = get_type_hints(public)
            public.__annotations__ = {field: hints[field] for field in own}
        public.__module__ = module_name
