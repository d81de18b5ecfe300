import numpy as np
import pandas as pd
import pytest
from reading.samples import lines

POINTS = [[1.5, 2.25, -3.75], [4.0, 0.5, 6.5]]


@pytest.mark.parametrize(
    "text",
    [
        "1.5 2.25\t-3.75\n\n  4   0.5 6.5  \n",
        "1.5\t\t2.25\t-3.75\n4\t0.5\t6.5\n",
        "1.5, 2.25, -3.75\n4, .5, 65e-1\n",
        "1.5,2.25,-3.75,\n,,,\n4,0.5,6.5\n",
        "1,5 2,25 -3,75\n4 0,5 6,5\n",
        "1,5;2,25;-3,75\n4;0,5;6,5\n",
        "1,5\t2,25\t-3,75\n4\t0,5\t6,5\n",
        '"1,5","2,25","-3,75"\n4,"0,5","6,5"\n',
        "1.5\u00a02.25\u00a0\u22123.75\n0.4D+01 0.5 6.5\n",
        "Scan 12 of 2024\n05.01.2024\n2\n1.5 2.25 -3.75\n4 0.5 6.5\n",
        "Points as x y z\n1.5 2.25 -3.75 # first\n// note\n4 0.5 6.5\n",
        "1\n1.5 2.25 -3.75 -9 1 2 3\n1\n4 0.5 6.5 -9 1 2 3\n",
        "//Z,R,Y,X\n2\n-3.75,255,2.25,1.5\n6.5,0,0.5,4\n",
        "# id y x z\n7 2.25 1.5 -3.75\n8 0.5 4 6.5\n",
        "x y z\n1.5 2.25 -3.75 9 9 9\n4 0.5 6.5 9 9 9\n",
        ",x,y,z\n0,1.5,2.25,-3.75\n1,4,0.5,6.5\n",
        "Point,Northing,Easting,Elevation\n1,2.25,1.5,-3.75\n2,0.5,4,6.5\n",
        "Normals:0,Points:0,Points:1,Points:2\n1,1.5,2.25,-3.75\n1,4,0.5,6.5\n",
        "x,y,z\n1.5,2.25,-3.75\nx,y,z\n4,0.5,6.5\n",
        'note,x,y,z\n"a, b\nc",1.5,2.25,-3.75\nPoint #2,4,0.5,6.5\n',
        "note\tx\ty\tz\nold wall\t1.5\t2.25\t-3.75\n\t4\t0.5\t6.5\n",
        "x;y;z;day\n1,5;2,25;-3,75;05.01.2024\n4;0,5;6,5;06.01.2024\n",
        "Origin;0,5;1,5\nid;x;y;z\n1;1,5;2,25;-3,75\n2;4;0,5;6,5\n",
        "P1,1.5,2.25,-3.75\nP2,4,0.5,6.5\n",
        "id px py pz\n7 1.5 2.25 -3.75\n9 4 0.5 6.5\n",
        "# timestamp tx ty tz qx qy qz qw\n0.1 1.5 2.25 -3.75 0 0 0 1\n0.3 4 0.5 6.5 0 0 0 1\n",
        "frame,z_world,y_world,x_world\n7,-3.75,2.25,1.5\n7,6.5,0.5,4\n",
        '"x" "y" "z"\n"1" 1.5 2.25 -3.75\n"2" 4.0 0.5 6.5\n',
        '"","V1","V2","V3"\n"1",1.5,2.25,-3.75\n"2",4,0.5,6.5\n',
        "a,b,c\n1.5,2.25,-3.75\n4,0.5,6.5\n",
    ],
)
def test_forms_of_the_same_points(load, text):
    np.testing.assert_array_equal(load("points.txt", text).shape.vertices, POINTS)


@pytest.mark.parametrize(
    "text", ['x,y\n"1,234.5",2\n', "x;y\n1.234,5;2\n", "x;y\n1 234,5;2\n", "1'234.5;2\n"]
)
def test_thousands_separators(load, text):
    assert load("a.csv", text).shape.vertices.tolist() == [[1234.5, 2]]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1 2 3\n4 5\n7 8 9\n", "line 2: 2 columns"),
        ("1 2 3\n4 5 6 7\n7 8 9\n", "line 2: 4 columns"),
        ("1 2 3\n\n4 five 6\n", "line 3: 'five' is not"),
        ("1 two 3\n4 5 6\n", "line 1: 'two' is not"),
        ("0.5-0.25 0.125\n4 5 6\n7 8 9\n", "line 1: 2 columns"),
        ("0.5 # 1\n4 5 6\n", "line 1: 1 column"),
        ("1 2 3\n4 inf 6\n", "line 2: 'inf' is not a finite"),
        ("x,y,z\n1,2,3\n4,5,", "line 3: the file is truncated"),
        ("x,y,z\n1,2,3\n#N/A,5,6\n", "line 3: '#N/A'"),
        ("3\n1 2 3\n4 5 6\n", "line 1: the file is truncated"),
        ("1\n1 2 3\n4 5 6\n", "line 1: a wrong count"),
        ("1,5,2,25,3,75\n", "line 1: the commas could"),
        ("x,y,z\n1,5,2,25,3,75\n", "line 2: 6 columns, where the header on line 1 names 3"),
        ("1,234\t5,678\t9\n", "line 1: the comma in '1,234' could"),
        ("1,5;2;3\n1.5;2;3\n", "line 2: '1.5' has another decimal mark"),
        ("1 0.5 2 3\n2 0.5 2 3\n3 0.5 2 3\n", "line 1: the first column could be"),
        ("0,1,2\n5,1,7\n", "line 1: this could be a point"),
        ("id a b c\n7 0.5 1.5 2.5\n", "line 1: no columns are named x and y"),
        ("# time u v\n0.25 0.5 1.5\n", "line 1: no columns are named x and y"),
        ("weight x1 x2 x3\n0.25 0.5 1.5 2.5\n", "line 1: no columns are named x and y"),
        ("# grey,a,b,c\n0.25,0.5,1.5,2.5\n", "line 1: no columns are named x and y"),
        ("x y z\n1 4 0.5 1.5 2.5\n2 4 3.5 0.5 1.5\n5 7 1.5 1.5 0.5\n", "line 2: the first column could be"),
        ("a,b,c,Bx,By,Bz\n1,2,3,0.5,1.5,2.5\n", "line 1: no columns are named x and y"),
        (lines(np.arange(36).reshape(3, 12) ** 0.5), "line 1: these 3 rows of 12 numbers could be"),
        ("7,wall,0.5,1.5,2.5\n", "line 1: it is not clear"),
        ("a,b,c,d\n7,0.5,1.5,2.5\n", "line 1: no columns are named x and y"),
        ("x,y,x\n1,2,3\n", "line 1: more than one column is named x"),
        ("x (m),y (m),z (mm)\n1,2,3\n", "line 1: the coordinates are in different units"),
        ("id,x,y,z\na,1,2,3\nTotal,1,2,3\n", "line 3: the row 'Total' is a summary"),
        ('x,y,z,note\n1,2,3,"a\n4,5,6,b\n', "line 2: a quotation mark is never closed"),
        ("x,y,z\n", "no line has two or more numbers"),
    ],
)
def test_faults_name_their_line(refusal, text, cause):
    assert refusal("a.csv", text).startswith(cause)


def test_a_fault_far_down_is_found(refusal):
    assert refusal("a.xyz", "1 2 3\n" * 5000 + "1 2 x\n").startswith("line 5001: 'x'")


def test_two_columns_are_planar(load):
    assert load("a.txt", "1,2\n3,4\n").shape.vertices.tolist() == [[1, 2], [3, 4]]
    with pytest.warns(UserWarning, match="left out the column 'h'"):
        assert load("a.csv", "x,y,h\n1,2,3\n").shape.ambient_dim == 2


@pytest.mark.parametrize(
    "header", ["X (mm),Y (mm),Z (mm)", "x_mm,y_mm,z_mm", "x,y,z\nmm,mm,mm", "px [mm],py [mm],pz [mm]"]
)
def test_units_from_the_header(load, header):
    shape, units, *_ = load("a.csv", header + "\n1,2,3\n")
    assert (shape.vertices.tolist(), units) == ([[1, 2, 3]], "mm")


def test_normals_are_told_from_colours(load):
    assert load("a.xyz", "1 2 3 0 0.6 0.8\n").normals.tolist() == [[0, 0.6, 0.8]]
    assert load("a.csv", "nz,ny,nx,x,y,z\n2,0,0,1,2,3\n").normals.tolist() == [[0, 0, 2]]
    assert load("a.xyz", "1 2 3 1 0 0\n4 5 6 255 0 0\n").normals is None


CLOUD = np.random.default_rng(0).normal(size=(40, 3)).round(4)
IDS = np.cumsum(np.random.default_rng(1).integers(1, 9, 40))
WHOLE = (1000 * CLOUD).astype(int)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("separator", ",; \t")
@pytest.mark.parametrize("options", [{}, {"index": False}, {"index_label": "id"}, {"index_label": False}])
@pytest.mark.parametrize("names", [None, ["x", "y", "z"]])
def test_what_pandas_writes(load, separator, options, names):
    for frame in (pd.DataFrame(CLOUD, columns=names), pd.DataFrame(CLOUD, IDS[::-1], names).assign(grey=7)):
        text = frame.to_csv(sep=separator, **options)
        np.testing.assert_array_equal(load("a.csv", text).shape.vertices, CLOUD, text[:99])


def test_pandas_with_other_labels(load):
    for frame in (pd.DataFrame(CLOUD, IDS / 7), pd.DataFrame(CLOUD, columns=[1, 2, 3])):
        np.testing.assert_array_equal(load("a.csv", frame.to_csv()).shape.vertices, CLOUD)


@pytest.mark.parametrize("ids", [np.arange(40), np.arange(50)[np.arange(50) % 5 > 0]], ids=["all", "gaps"])
def test_shuffled_row_numbers_before_whole_coordinates(refusal, ids):
    table = np.column_stack([ids[np.argsort(CLOUD[:, 0])], 100 * CLOUD]).astype(int)
    assert "the first column could be" in refusal("a.txt", lines(table))


def test_column_numbers_above_few_rows_are_mentioned(load):
    with pytest.warns(UserWarning, match="left out line 1, which seems to number the columns"):
        assert load("a.txt", "0 1 2\n" + lines(POINTS)).shape.vertices.tolist() == POINTS


@pytest.mark.parametrize("names", [None, ["x", "y", "z"]])
@pytest.mark.parametrize("options", [{}, {"sep": "\t"}, {"na_rep": "NA"}, {"na_rep": "-nan(ind)"}])
def test_nan_rows_are_left_out_with_a_warning(load, names, options):
    points = np.insert(CLOUD, [0, 5, 40], [[np.nan] * 3, [1, np.nan, 2], [1, 2, np.nan]], axis=0)
    with pytest.warns(UserWarning, match="left out 3 of 43 points, which are NaN"):
        shape = load("a.csv", pd.DataFrame(points, columns=names).to_csv(**options)).shape
    np.testing.assert_array_equal(shape.vertices, CLOUD)


@pytest.mark.parametrize("names", [None, ["x", "y", "z"]])
def test_a_depth_image_may_start_with_many_nan_rows(load, names):
    frame = pd.DataFrame(np.concatenate([np.full((1000, 3), np.nan), CLOUD]), columns=names)
    with pytest.warns(UserWarning, match="left out 1,000 of 1,040 points"):
        np.testing.assert_array_equal(load("a.csv", frame.to_csv()).shape.vertices, CLOUD)


def test_nan_normals_keep_their_points(load):
    with pytest.warns(UserWarning, match="left out 1 of 3"):
        loaded = load("a.xyzn", "1 2 3 nan nan nan\nnan nan nan 1 0 0\n4 5 6 0 1 0\n")
    np.testing.assert_array_equal(loaded.normals, [[np.nan] * 3, [0, 1, 0]])


LEADING = {
    "ids with gaps": IDS,
    "shuffled ids": np.random.default_rng(2).permutation(IDS),
    "ids as floats": IDS.astype(float),
    "frames": np.arange(40) // 3,
    "a clock": (np.arange(40) / 30).round(4),
    "time stamps": 1.7e9 + IDS / 7,
}


@pytest.mark.parametrize("count", [4, 40])
@pytest.mark.parametrize("points", [CLOUD, CLOUD * [1, 1, 0]], ids=["spatial", "flat"])
@pytest.mark.parametrize("kind", LEADING)
def test_a_leading_column_is_not_taken_for_x(refusal, kind, points, count):
    text = lines([label, *point] for label, point in zip(LEADING[kind][:count], points, strict=False))
    assert refusal("a.txt", text).startswith("line 1: the first column could be x, or")


@pytest.mark.parametrize(
    ("table", "doubt"),
    [
        (np.column_stack([np.sort(CLOUD[:, 0]), CLOUD]), "the first column could be"),
        ([[number, x, y] for number, (x, y, _) in enumerate(CLOUD)], "the first column could be"),
        (np.column_stack([np.sort(CLOUD[:, 0])[::-1], CLOUD]), "the first column could be"),
        (np.column_stack([977 * IDS[np.argsort(CLOUD[:, 0])], WHOLE]), "the first column could be"),
        (np.column_stack([IDS % 3, WHOLE]), "the first column could be"),
        (np.column_stack([3e5 + CLOUD[::-1, 0], CLOUD]), "the first column could be"),
        ([[time, *point] for time, point in zip(CLOUD[:, 0], WHOLE, strict=True)], "the first column could"),
        ([[1, 2, 4], *CLOUD], "a point or the columns' numbers"),
        (CLOUD[:5].T, "3 rows of 5 numbers could be"),
        ([[0, 1, 2], [0.5, 1, 2], [1, 1, 2]], "a point or the columns' numbers"),
    ],
)
def test_a_lesser_doubt_is_a_warning(load, table, doubt):
    with pytest.warns(UserWarning, match=doubt):
        np.testing.assert_array_equal(load("a.txt", lines(table)).shape.vertices, np.array(table)[:, :3])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "table",
    [
        np.column_stack([CLOUD, CLOUD[::-1, 0]]),
        [[*point, grey] for point, grey in zip(np.unique(CLOUD, axis=0), IDS, strict=True)],
        np.column_stack([np.unique(CLOUD, axis=0), np.eye(3)[IDS % 3]]),
        np.column_stack([np.unique(CLOUD, axis=0), IDS, IDS, IDS]),
        [[i // 5, i % 5, z, grey] for i, (z, grey, _) in enumerate(CLOUD)],
        np.arange(30).reshape(10, 3),
        np.column_stack([WHOLE, IDS]),
        np.column_stack([CLOUD + np.array([5e5, 4e6, 100]), CLOUD[::-1, 0]]),
        [[i / 4, 0.0, z, IDS[i]] for i, z in enumerate(CLOUD[:, 2])],
    ],
    ids=["intensity", "sorted", "normals", "colours", "grid", "counting", "millimetres", "map", "profile"],
)
def test_plain_tables_raise_no_doubt(load, table):
    np.testing.assert_array_equal(load("a.txt", lines(table)).shape.vertices, np.array(table)[:, :3])


def test_colmap(load, refusal):
    comment = "#   POINT3D_ID, X, Y, Z, R, G, B, ERROR, TRACK[] as (IMAGE_ID, POINT2D_IDX)\n"
    comment += "# Number of points: 2, mean track length: 1.5\n"
    first, second = "7 1.5 2.25 -3.75 10 20 30 0.5 1 2\n", "3 4 0.5 6.5 10 20 30 0.5 1 2 3 4\n"
    assert load("sparse.txt", comment + first + second).shape.vertices.tolist() == POINTS
    assert load("points3D.txt", first + second).shape.vertices.tolist() == POINTS
    assert load("points3D.txt", lines(POINTS)).shape.vertices.tolist() == POINTS
    assert "truncated" in refusal("points3D.txt", comment + first)
    assert "truncated" in refusal("points3D.txt", first + second[:-3])
