"""Routing policies, one file each. The `POLICY` class of `renet_s.py` is the policy `renet-s`."""

import pkgutil
from importlib import import_module

from stormroute.model.errors import InputError
from stormroute.router.policy import Policy

DEFAULT_POLICY = "joint"


def policy_names() -> list[str]:
    modules = pkgutil.iter_modules(__path__)
    return sorted(module.name.replace("_", "-") for module in modules)


def policy_class(name: str) -> type[Policy]:
    if name not in policy_names():
        raise InputError(f"there is no policy {name!r}; choose from {', '.join(policy_names())}")
    policy: type[Policy] = import_module(f"{__name__}.{name.replace('-', '_')}").POLICY
    return policy
