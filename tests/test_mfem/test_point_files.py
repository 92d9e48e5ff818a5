import io

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mfem import InputError
from mfem.cli.points import parse_points, read_points, write_table
from tests.fuzz.targets import POINT_WORDS, try_points

POINTS = [[0.5, -1.25], [2, 0.001]]


@pytest.mark.parametrize(
    "text",
    [
        "x,y\n0.5,-1.25\n2,0.001\n",
        "0.5,-1.25\n2,1e-3",
        "0.5, -1.25\n2, 1e-3",
        "x;y\n0,5;-1,25\n2;0,001\n",
        "0,5;-1,25\n2;1E-03\n",
        "sep=;\nx;y\n0,5;-1,25\n2;0,001\n",
        "x\ty\n0,5\t−1,25\n2\t1×10⁻³\n",
        'x,y\n"0,5","-1,25"\n"2","0,001"\n',
        "  x    y\n 0.5  -1.25\n 2  .001\n",
        "0,5 -1,25\n2 0,001\n",
        'id,Y,note, X (m)\n1,-1.25,,0.5\n2,0.001,"a, b\nc",2\n',
        "id,x,y\n#1,0.5,-1.25\n#2,2,0.001\n",
        "Values of x and y\n\nx,y,,\n0.5,-1.25,,\n,,,\n\n2,0.001\n",
        "Run 3\n0.5,-1.25\n2,0.001\n",
        "# y,x\n-1.25,0.5\n# a remark\n0.001,2\n",
        "# y x\n-1.25 0.5\n0.001 2\n",
        "# y,x\n-1.25 0.5\n0.001 2\n",
        "# y x\n-1.25,0.5\n0.001,2\n",
        "Y (m/s)  X (m)\n-1.25 0.5\n0.001 2\n",
        "(y, x)\n-1.25 0.5\n0.001 2\n",
        "# columns: x, y\ny,x\n-1.25,0.5\ny,x\n0.001,2\n",
    ],
)
def test_tables_as_people_write_them(text):
    np.testing.assert_array_equal(parse_points(text, ["x", "y"]).points, POINTS)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("x\n0,5\n1,234\n", [0.5, 1.234]),
        ("0,5\n-2\n", [0.5, -2]),
        ("My points\n1.234\n", [1.234]),
        ("x,value\n1,234\n", [1]),
        ("x\n1.234,5\n1 000\n", [1234.5, 1000]),
        ("x\n-π/2\n2*pi\n", [-np.pi / 2, 2 * np.pi]),
    ],
)
def test_one_state(text, expected):
    np.testing.assert_array_equal(parse_points(text, ["x"]).points[:, 0], expected)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_encodings(tmp_path, encoding):
    (tmp_path / "p.csv").write_bytes("é;µ\r\n0,5;–1,25\r2;0,001".encode(encoding))
    np.testing.assert_array_equal(read_points(tmp_path / "p.csv", ["é", "μ"]).points, POINTS)


def test_a_header_that_promises_more_than_is_read_gets_a_warning():
    time, degrees = parse_points("t (s),x [deg],y (m)\n1,2,3", ["x", "y"]).warnings
    assert "'t (s)' is ignored" in time and "'x [deg]' is read as it is" in degrees
    assert not parse_points("t,x,note\n1,2,3", ["x", "t"]).warnings


def test_names_that_differ_only_in_case_keep_their_columns():
    np.testing.assert_array_equal(parse_points("V,v\n1,2", ["v", "V"]).points, [[2, 1]])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x;y\n1,234;2\n", "line 2, column x: '1,234' is ambiguous; write 1234 or 1.234"),
        ("x;y\n0,5;1.234\n", "line 2, column y: '1.234' is ambiguous"),
        ("x,y\n0,5,1,5\n", "line 2: it has 4 columns"),
        ("x,y\n1,2\n3\n", "line 3, column y: the cell is empty"),
        ("x,y\n1,nan\n", "'nan' is not a number"),
        ("x,y\n#DIV/0!,2\n1,2\n", "line 2, column x"),
        ("x,y\n1,1e999\n", "too large"),
        ("O.5,1\n1,2\n", "line 1, column x"),
        ("x,yy\n1,2\n", "line 1: no column is named 'y'; did you mean 'yy'"),
        ("x\n1\n", "no column is named 'y'; every state needs a column"),
        ("b,a\n1,2\n", "no column is named 'x'"),
        ("x,y,x\n1,2,3\n", "two columns are named 'x'"),
        ("1,2,3\n", "3 columns, but the problem has 2 states; add a header"),
        ('x,y,note\n1,2,"open\n3,4,\n', "line 2: a quotation mark is never closed"),
        ("x,y\n1,10²\n", "line 2, column y: '10.2' is not a number"),
        ("# columns: y, x\n1,2\n", "line 1: it names the states in another order"),
        ("id x y z\n1 2 3 4\n2 3 4\n", "line 3: it has 3 columns where 4 are due"),
        ("x,y\n", "no points"),
        ("", "no points"),
    ],
)
def test_a_fault_is_named_with_its_line(tmp_path, text, message):
    (tmp_path / "p.csv").write_text(text)
    with pytest.raises(InputError, match=f"p.csv: .*{message}"):
        read_points(tmp_path / "p.csv", ["x", "y"])


@given(st.lists(st.tuples(*[st.floats(allow_nan=False, allow_infinity=False)] * 2), min_size=1))
def test_written_tables_read_back_and_names_stay_text(rows):
    names, file = ["=1+1", 'a,"b'], io.StringIO()
    write_table(file, names, np.array(rows))
    assert file.getvalue().startswith("'=1+1,")
    np.testing.assert_array_equal(parse_points(file.getvalue(), names).points, rows)


@settings(max_examples=300)
@given(
    st.lists(st.sampled_from(POINT_WORDS), max_size=16).map("".join).map(str.encode) | st.binary()
)
def test_any_file_is_read_or_refused(data):
    try_points(data)
