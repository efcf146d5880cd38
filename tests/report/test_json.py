import json

import pytest
from jsonschema import Draft202012Validator

from tests.report import samples
from tests.support import ROOT

SCHEMA = json.loads((ROOT / "docs" / "result.schema.json").read_text(encoding="utf-8"))
VALIDATOR = Draft202012Validator(SCHEMA)


def test_the_schema_is_one():
    Draft202012Validator.check_schema(SCHEMA)


@pytest.mark.parametrize("command", samples.EVERY_COMMAND)
def test_every_command_prints_strict_json_that_meets_the_schema(command):
    result = samples.EVERY_COMMAND[command]()
    printed = json.loads(result.render("json"), parse_constant=pytest.fail)
    VALIDATOR.validate(printed)
    assert printed == result.to_dict()


@pytest.mark.parametrize(
    ("command", "key"),
    [
        ("evaluate", "weight"),
        ("combine", "ic"),
        ("check", "restrictions"),
        ("test", "b_p"),
        ("bayes", "pmp"),
        ("explore", "ric"),
        ("simulate", "selected"),
    ],
)
def test_the_schema_notices_a_missing_or_mistyped_key(command, key):
    printed = samples.EVERY_COMMAND[command]().to_dict()
    row = printed["studies"][0]["comparisons"][0]["hypotheses"][0]
    row[key] = "0.5"
    assert not VALIDATOR.is_valid(printed)
    del row[key]
    assert not VALIDATOR.is_valid(printed)


def test_the_schema_allows_more_keys():
    printed = samples.studies().to_dict()
    printed["later"] = printed["studies"][0]["later"] = printed["synthesis"][0]["later"] = 1
    VALIDATOR.validate(printed)


def test_json_keeps_names_exactly_and_sends_no_control_character():
    text = samples.hostile().render("json")
    rows = json.loads(text)["studies"][0]["comparisons"][0]["hypotheses"]
    assert tuple(row["name"] for row in rows[:-1]) == samples.MARKUP
    assert text.replace("\n", "").isprintable()
