"""A verb's keys stand once: in its request, which gives its help and its function's docstring."""

import subprocess
import sys

import pytest

import simstudy
from simstudy.cli.main import VERBS

REQUESTS = {verb: request for verb, (_, request) in VERBS.items() if request is not None}


@pytest.mark.parametrize("verb", REQUESTS)
def test_the_help_has_every_key_and_no_other_is_taken(call, verb):
    text, request = call(verb, "--help").out, REQUESTS[verb]
    assert text.startswith(f"simstudy {verb} ")
    assert max(map(len, text.splitlines())) <= 100
    for name in {*request.names()} - {*request.unlisted}:
        assert f" {name}=" in text or f" {name}." in text
    if request.others is None:
        assert "Did you mean 'out'?" in call(verb, "outt=x", status=2).err


@pytest.mark.parametrize("verb", ["analyze", "calibrate", "stress"])
def test_the_docstring_has_the_keys(verb):
    assert "- ``cutoff=C``: a number" in getattr(simstudy, verb).__doc__


def test_help_loads_no_numerical_library():
    script = "import sys; from simstudy.cli.main import main; main(['stress', '-h']); main(['-h'])"
    script += "; assert not {'numpy', 'pydantic', 'hydra'} & sys.modules.keys()"
    assert b"mcse=null" in subprocess.check_output([sys.executable, "-c", script])


def test_a_setting_under_method_is_not_passed_over(call):
    refusal = call("dgp=cct", "method=rdhonest", "method.h=0.2", status=2).err
    assert "Write settings.h" in refusal
