import io
import os
import re

import pytest
from hypothesis import given
from hypothesis import strategies as st
from rich.cells import cell_len
from rich.console import Console

from goricdsl.report.document import Bar, Number, Table
from goricdsl.report.formats import compose
from goricdsl.report.render.console import render
from goricdsl.report.render.text import width_of, wrap
from tests.report import samples
from tests.support import EXAMPLES, run

RESULTS = samples.EVERY_COMMAND | {"crowded": lambda: samples.crowded(3), "hostile": samples.hostile}
MODEL = EXAMPLES / "leaders" / "model.hyp"


@pytest.mark.parametrize("name", RESULTS)
def test_a_narrow_console_overflows_nowhere_and_keeps_every_figure_whole(name):
    document = compose(RESULTS[name]().analysis, details=True)
    tables = [block for block in document if isinstance(block, Table)]
    for width in (40, 53, 80):
        assert max(map(cell_len, render(document, width).splitlines())) <= width
        for table in tables:
            figures = (cell.text for row in table.rows for cell in row if isinstance(cell, Number))
            assert {word for text in figures for word in text.split()} <= set(render((table,), width).split())


@given(
    st.lists(st.integers(-(10**12), 10**12), min_size=1, max_size=14), st.integers(40, 90), st.integers(1, 99)
)
def test_a_wide_table_keeps_its_figures_in_order(values, width, length):
    row = ("x" * length, *(Number(value, str(value)) for value in values), Bar(0.5))
    text = render((Table("", ("Name", *["Column"] * len(values), ""), (row,)),), width)
    assert re.findall(r"-?\d+", text) == [str(value) for value in values]
    assert max(map(len, text.splitlines())) <= width


@given(st.text("ab_ ()=n1.,对", max_size=80), st.integers(2, 30))
def test_wrapping_loses_nothing_but_spaces(text, width):
    lines = wrap(text, width)
    assert "".join(lines).replace(" ", "") == text.replace(" ", "")
    assert max(map(width_of, lines)) <= width


def test_every_part_of_a_split_table_tells_its_rows_apart():
    figures = [Number(10**9, "1,000,000,000")] * 3
    rows = tuple(("a", "b", level, *figures) for level in ("yes", "no"))
    assert render((Table("", tuple("ABCxyz"), rows),), 40).count("a  b  yes") == 3


def test_long_names_head_their_columns_by_a_number_with_a_key():
    text = samples.crowded(3).render()
    assert re.search(r"Study +N +\[1\] +\[2\]", text)
    assert re.search(r"\n  \[1\] Attachment predicts the outcome more than income does, variant \d+\n", text)


def test_markup_and_escape_codes_in_names_stay_text_in_a_colour_terminal():
    buffer = io.StringIO()
    Console(file=buffer, force_terminal=True, color_system="standard", width=120).print(samples.hostile())
    text = buffer.getvalue()
    assert "[red]a[/red]" in text
    assert r"\x1b[31mred\x07" in text
    assert "\x1b[1m" in text
    assert "\x1b[31m" not in text


def test_a_console_without_unicode_gets_ascii_that_still_lines_up():
    stream = io.TextIOWrapper(io.BytesIO(), encoding="ascii")
    Console(file=stream, width=80).print(samples.renamed(samples.one_study(), {"H1": "μ ≤ é"}))
    stream.seek(0)
    lines = [line for line in stream if "#" in line]
    assert lines[0].startswith(r"  mu <= \xe9 ")
    assert len({line.index("#") for line in lines}) == 1


@pytest.mark.parametrize("no_color", [False, True])
def test_no_color_removes_the_colours_of_a_terminal(no_color):
    env = {name: value for name, value in os.environ.items() if name != "NO_COLOR"}
    env |= {"FORCE_COLOR": "1", "TERM": "xterm"} | ({"NO_COLOR": "1"} if no_color else {})
    text = run("evaluate", MODEL, env=env).stdout
    assert "Weight" in text
    assert bool(re.search(r"\x1b\[(\d+;)*3\dm", text)) != no_color


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        ("goricdsl ev", "evaluate"),
        ("goricdsl bayes x --pl", "--plot"),
        ("goricdsl test x --format l", "latex"),
    ],
)
def test_the_shell_completes_commands_flags_and_formats(words, expected):
    request = {
        "_GORICDSL_COMPLETE": "complete_bash",
        "COMP_WORDS": words,
        "COMP_CWORD": str(words.count(" ")),
    }
    assert run(env=os.environ | request).stdout.split() == [expected]
