import ast
import doctest
import inspect
import re

import pytest

import stimsys
from stimsys.paradigm import Note, Score, Trial, oddball_order
from tools.reference.functions import sections

FUNCTIONS = [getattr(stimsys, name) for name in stimsys.__all__ if inspect.isfunction(getattr(stimsys, name))]
FUNCTIONS.append(oddball_order)


def calls_in_examples(thing):
    calls = []
    for example in doctest.DocTestParser().get_examples(sections(thing)["Examples"]):
        for node in ast.walk(ast.parse(example.source)):
            if isinstance(node, ast.Call) and ast.unparse(node.func).removeprefix("stimsys.") == thing.__name__:
                calls.append(node)
    return calls


@pytest.mark.parametrize("thing", [*FUNCTIONS, Note, Score, Trial])
def test_a_docstring_describes_each_parameter(thing):
    described = []
    for names in re.findall(r"^(\w+(?:, \w+)*)(?: ?:.*)?\n +\S", sections(thing)["Parameters"], flags=re.MULTILINE):
        described += names.split(", ")
    assert sorted(described) == sorted(inspect.signature(thing).parameters)


@pytest.mark.parametrize("function", FUNCTIONS)
def test_a_docstring_says_what_is_returned(function):
    assert sections(function)["Returns"].strip()


@pytest.mark.parametrize("thing", [*FUNCTIONS, Note, Score, Trial])
def test_a_docstring_has_an_example_that_fits_the_signature(thing):
    calls = calls_in_examples(thing)
    assert calls
    for call in calls:
        inspect.signature(thing).bind(*call.args, **{keyword.arg: keyword.value for keyword in call.keywords})
