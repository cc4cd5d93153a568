import pytest

from benchmarks.__main__ import main
from benchmarks.speed import shifted_mean


def folder_with(value, folder):
    (folder / "cut.mc").write_text("3 3\n1 2 5\n2 3 1\n1 3 2\n")
    header = "name,format,file,sense,value,proven,suites"
    (folder / "values.csv").write_text(f"{header}\ncut,maxcut,cut.mc,max,{value},yes,one two\n")
    return str(folder)


@pytest.mark.parametrize(
    "solver", [["--solver", "scip"], ["--solver", "gurobi", "--own-qcr", "--ways", "any", "solver"]]
)
def test_a_suite_gets_a_table_and_a_profile(solver, tmp_path, capsys):
    picture = tmp_path / "profile.png"
    assert main(["speed", folder_with(7, tmp_path), "two", "--profile", str(picture), *solver]) == 0
    assert "| cut " in capsys.readouterr().out
    assert picture.read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(("value", "verdict"), [(6, "WRONG"), (9, "BAD BOUND")])
def test_a_value_other_than_the_published_one_fails_the_run(value, verdict, tmp_path, capsys):
    assert main(["speed", folder_with(value, tmp_path), "cut"]) == 1
    assert verdict in capsys.readouterr().out


def test_an_unknown_suite_lists_the_known_ones(tmp_path, capsys):
    with pytest.raises(SystemExit):
        main(["speed", folder_with(7, tmp_path), "three"])
    assert "['one', 'two']" in capsys.readouterr().err


def test_the_shifted_mean():
    assert shifted_mean([1, 7]) == pytest.approx(3)
