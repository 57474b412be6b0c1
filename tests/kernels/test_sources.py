import importlib
import inspect
import pkgutil

from vadose import kernels
from vadose.kernels.cache import sources


def test_the_cache_sees_every_kernel_file_that_another_uses():
    for found in pkgutil.iter_modules(kernels.__path__, "vadose.kernels."):
        for _, used in inspect.getmembers(importlib.import_module(found.name), inspect.ismodule):
            if used.__name__.startswith("vadose."):
                assert sources(used.__name__) <= sources(found.name), (found.name, used.__name__)
