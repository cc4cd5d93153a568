import pytest

from benchmarks.catalogue import Instance, select
from benchmarks.tokens import FormatError

TEXT = "name,format,file,sense,value,proven,suites\ncut,maxcut,é.mc,max,7.5,no,one two\n"


@pytest.mark.parametrize(
    ("old", "new"), [(",", ";"), (",", "\t"), (",", ", "), ("\n", "\r\r"), ("name", " Name ")]
)
def test_the_ways_that_spreadsheets_save_it(old, new, tmp_path):
    (tmp_path / "values.csv").write_text(TEXT.replace(old, new), "utf-8-sig")
    expected = Instance("cut", "maxcut", tmp_path / "é.mc", -1, 7.5, False, ("one", "two"))
    assert select(tmp_path, "two") == [expected]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (TEXT.encode("cp1252"), "line 2: the text is not UTF-8"),
        (TEXT.replace("7.5", "nan").encode(), "line 2: expected a finite value"),
        (TEXT.replace("max,", "most,").encode(), "line 2: expected one of min, max"),
        (TEXT.replace("sense,", "").encode(), "line 1: expected the columns"),
        (b"", "line 1: expected the columns"),
    ],
)
def test_a_bad_file_is_refused_by_line(content, message, tmp_path):
    (tmp_path / "values.csv").write_bytes(content)
    with pytest.raises(FormatError, match=message):
        select(tmp_path, "one")
