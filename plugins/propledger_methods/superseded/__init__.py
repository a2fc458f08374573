"""The methods' steps as they were before each erratum. They run only for an earlier engine's figures."""

from importlib import import_module
from pkgutil import iter_modules

for _module in iter_modules(__path__):
    import_module(f"{__name__}.{_module.name}")
