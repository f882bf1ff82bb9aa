"""What a release offered is still there: Python names and parameters, commands and options.

Run this file as a program to add today's interface to the record. Nothing is ever taken out of it.
"""

import inspect
import json
import re
from pathlib import Path

import typer

import fetnoise_cad
from fetnoise_cad.cli.main import COMMANDS, _application

ROOT = Path(__file__).parent.parent
RECORD = ROOT / "tests" / "samples" / "released_interface.json"
LOADED_ONLY = ("Amplifier", "FetModel", "NoisyTwoPort")
"""Classes whose constructors are internal."""


def call_facts(name, function):
    parameters = inspect.signature(function).parameters.values()
    for place, parameter in enumerate(p for p in parameters if p.name != "self"):
        position = "" if parameter.kind == parameter.KEYWORD_ONLY else f" at {place}"
        optional = "" if parameter.default is parameter.empty else f" = {parameter.default!r}"
        yield f"{name}({parameter.name}{position}{optional})"


def python_facts():
    manual = "".join(page.read_text() for page in ROOT.glob("docs/*.md"))
    rows = {
        "Amplifier": "evaluate at",
        "FetModel": "evaluate temperatures reference",
        "NoiseSource": "",
    }
    for name in fetnoise_cad.__all__:
        yield name
        thing = getattr(fetnoise_cad, name)
        if name not in LOADED_ONLY and not (
            inspect.isclass(thing) and issubclass(thing, Exception)
        ):
            yield from call_facts(name, thing)
        documented = rows[name].split() if name in rows else re.findall(r"[`.](\w+)[`(]", manual)
        for member in vars(thing) if inspect.isclass(thing) else ():
            if member in documented and not member.startswith("_"):
                yield f"{name}.{member}"
                if inspect.isfunction(method := getattr(thing, member)):
                    yield from call_facts(f"{name}.{member}", method)


def command_facts(name, command):
    yield name
    for parameter in command.params:
        if parameter.param_type_name == "option":
            yield from (f"{name} {flag}" for flag in (*parameter.opts, *parameter.secondary_opts))
    for word, inner in getattr(command, "commands", {}).items():
        yield from command_facts(f"{name} {word}", inner)


def interface():
    facts = set(python_facts())
    for name in COMMANDS:
        command = typer.main.get_command(_application(name)).commands[name]
        facts.update(command_facts(f"fetnoise {name}", command))
    return facts


def test_nothing_released_is_gone():
    assert set(json.loads(RECORD.read_text())) - interface() == set()


def test_the_manual_lists_every_public_name():
    page = (ROOT / "docs" / "python.md").read_text()
    assert [name for name in fetnoise_cad.__all__ if f"`{name}`" not in page] == []


if __name__ == "__main__":
    released = json.loads(RECORD.read_text()) if RECORD.exists() else []
    RECORD.write_text(json.dumps(sorted({*released, *interface()}), indent=0) + "\n")
