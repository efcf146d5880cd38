import csv
import io

import numpy as np
import pandas
import pytest

import goricdsl
from tests.report import samples
from tests.support import estimates


def rows_of(result):
    return list(csv.DictReader(io.StringIO(result.render("csv"))))


@pytest.mark.parametrize("command", samples.EVERY_COMMAND)
def test_csv_is_one_rectangle_with_a_row_a_hypothesis(command):
    result = samples.EVERY_COMMAND[command]()
    header, *rows = csv.reader(io.StringIO(result.render("csv")))
    comparisons = [*(c for study in result.studies for c in study.comparisons), *result.synthesis]
    assert header[:3] == ["study", "comparison", "hypothesis"]
    assert {len(row) for row in rows} == {len(set(header))}
    assert [row[2] for row in rows] == [h.name for c in comparisons for h in c.hypotheses]
    assert list(result.to_frame().columns) == header


def test_csv_has_full_precision_and_leaves_negative_numbers_alone():
    result = samples.one_study()
    for row, h in zip(rows_of(result), result.studies[0].comparisons[0].hypotheses, strict=True):
        assert row["loglik"].startswith("-")
        assert (float(row["loglik"]), float(row["weight"])) == (h.loglik, h.weight)


def test_the_frame_is_the_csv():
    result = samples.studies()
    read = pandas.read_csv(io.StringIO(result.render("csv")))
    pandas.testing.assert_frame_equal(result.to_frame().fillna(np.nan), read)
    assert list(read.study[-3:]) == ["(synthesis)"] * 3


@pytest.mark.parametrize("name", ["=1+1", "+1", "-a", "@SUM(A1)", "\t=1", "\r=1", "  =1"])
def test_text_that_a_spreadsheet_would_run_is_neutralized_in_csv_only(name):
    result = samples.renamed(samples.one_study(), {"H1": name, "data": name, "low < mid < high": name})
    row = rows_of(result)[0]
    assert {row[column] for column in ("study", "hypothesis", "text")} == {"'" + name.replace("\r", "\\r")}
    assert result.to_frame().hypothesis[0] == name


def test_combine_reads_the_csv_back_with_priors_and_several_comparisons(tmp_path):
    text = "H1: a > b > c\nH2: a = b\nprior H2 = 3\ncompare H1, H2\ncompare H1 vs complement\n"
    result = goricdsl.evaluate(text, samples.effects(4))
    (tmp_path / "all.csv").write_text(result.render("csv"), encoding="utf-8")
    again = goricdsl.combine(tmp_path / "all.csv")
    for first, second in zip(result.synthesis, again.synthesis, strict=True):
        assert [h.weight for h in second.hypotheses] == pytest.approx([h.weight for h in first.hypotheses])


def test_a_column_without_values_is_numeric_in_the_frame():
    assert goricdsl.evaluate("H1: a > 0\n", estimates(a=1)).to_frame().n.dtype == float
