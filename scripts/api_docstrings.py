"""For the API page: a method's parameters join its docstring only when its class is made."""

import inspect

import griffe


class MethodDocstrings(griffe.Extension):
    def on_class(self, *, cls, **_):
        if any(each.callable_path.endswith("contract.method") for each in cls.decorators):
            cls.docstring.value = inspect.getdoc(griffe.dynamic_import(cls.path))
