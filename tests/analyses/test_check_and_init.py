import pytest

import goricdsl
from goricdsl.analyses.starter import starter
from tests.support import EXAMPLES, run

PENGUINS = EXAMPLES / "penguins/penguins.csv"


@pytest.mark.parametrize(
    ("other", "relation"),
    [
        ("b < a", ("H", "G", "same")),
        ("a > b > c", ("G", "H", "within")),
        ("a = b", ("G", "H", "within")),
        ("a > c", ("H", "G", "overlap")),
        ("a < b", ("H", "G", "touch")),
        ("a < b - 1", ("H", "G", "disjoint")),
    ],
)
def test_check_relates_hypotheses_without_data(other, relation):
    (found,) = goricdsl.check(f"H: a > b\nG: {other}").studies[0].comparisons[0].relations
    assert (found.first, found.second, found.kind) == relation


def test_with_data_check_sees_through_the_coding():
    text = "model body_mass_g ~ species\nH: Gentoo > Adelie\nG: speciesGentoo > 0"
    assert goricdsl.check(text, PENGUINS).studies[0].comparisons[0].relations[0].kind == "same"


def test_check_finds_a_contradiction_without_data():
    with pytest.raises(goricdsl.InputError, match="contradicts"):
        goricdsl.check("H: mean(a) > 1 > 0 > mean(a)\n")


@pytest.mark.parametrize(
    ("content", "statement"),
    [
        ("id,score,arm\n1,2.5,a\n2,3.1,b\n3,2.2,a\n4,4.0,b\n", "model score ~ arm"),
        ("group,body mass\n1,2.5\n2,3.1\n1,2.2\n2,4.0\n", "model `body mass` ~ group"),
        ("y,x\n1.5,2.5\n2.1,3.1\n2.9,2.2\n5.5,4.0\n", "model y ~ x"),
        ("g,n,mean,sd\n1,10,1,1\n2,12,2,1\n", "means g"),
        ("name,estimate,se\nb[1],1,1\nb 2,2,1\n", "estimates"),
        ("a,b,n\nx,u,30\nx,v,10\ny,u,14\ny,v,26\n", "table a * b with counts = n"),
        ("a,b\n" + "x,u\nx,v\ny,u\ny,v\ny,v\n" * 6, "table a * b"),
        ('"y\nH9: 1",g\n1.5,a`b\n2.5,c\n2.1,a`b\n2.7,c\n'.replace("\nH9", " H9"), "model `y H9: 1` ~ g"),
    ],
)
def test_init_writes_a_file_that_runs(tmp_path, content, statement):
    (tmp_path / "data.csv").write_text(content)
    (tmp_path / "theory").mkdir()
    text = starter(tmp_path / "data.csv", tmp_path / "theory")
    (tmp_path / "theory/model.hyp").write_text(text)
    assert goricdsl.evaluate(tmp_path / "theory/model.hyp").studies[0].statement == statement


def test_the_observed_order_is_written_for_replications_only():
    done = run("init", PENGUINS, "--observed-order", "--outcome", "bill_length_mm", "--group", "species")
    assert "H1: Chinstrap > Gentoo > Adelie" in done.stdout
    assert "not be judged" in " ".join(done.stdout.replace("#", "").split())
    assert 'data "' not in done.stdout


def test_init_keeps_an_existing_file(tmp_path):
    (tmp_path / "model.hyp").write_text("my work")
    done = run("init", PENGUINS, "--output", tmp_path / "model.hyp")
    assert (done.returncode, (tmp_path / "model.hyp").read_text()) == (2, "my work")
