"""`emd_loss` against POT's autograd and torch's own check."""

import threading
from importlib import import_module

import numpy as np
import ot
import pytest
from shapes import sphere

import trimesh_emd as te


@pytest.fixture
def emd_loss(torch):
    return import_module("trimesh_emd.torch").emd_loss


@pytest.fixture
def points(torch):
    rng = np.random.default_rng(0)
    return lambda *shape, dtype=torch.float64: torch.tensor(
        rng.random(shape), dtype=dtype, requires_grad=True
    )


@pytest.mark.parametrize("cap", [None, 0.2])
def test_unequal_clouds_agree_with_pot(torch, emd_loss, points, cap):
    xs, ys = [points(200, 3), points(31, 3), points(1, 3)], [points(200, 3), points(50, 3), points(4, 3)]
    exact = []
    for x, y in zip(xs, ys, strict=True):
        masses = (torch.full((len(own),), 1 / len(own), dtype=x.dtype) for own in (x, y))
        exact.append(ot.emd2(*masses, (x[:, None] - y).norm(dim=2).clamp(max=cap or 9)))
    factors = torch.tensor([1.0, -2.0, 3.0], dtype=torch.float64)
    own, other = (
        [values, *torch.autograd.grad(values @ factors, xs + ys)]
        for values in (emd_loss(xs, ys, max_distance=cap), torch.stack(exact))
    )
    torch.testing.assert_close(own, other, rtol=0, atol=1e-9)


def test_gradcheck(torch, emd_loss, points):
    assert torch.autograd.gradcheck(emd_loss, (points(2, 5, 2), points(2, 4, 2)))


@pytest.mark.parametrize("form", ["shared", "nested lists", "stacked", "listed"])
def test_meshes_get_the_result_s_gradients(torch, emd_loss, points, form):
    ball, y = sphere(0), points(2, 20, 3).detach()
    x = torch.tensor(np.array([ball.vertices, 2 * ball.vertices]), requires_grad=True)
    faces = torch.tensor(ball.simplices)
    given = {
        "shared": faces,
        "nested lists": faces.tolist(),
        "stacked": faces.expand(2, -1, -1),
        "listed": [faces, ball.simplices],
    }[form]
    values = emd_loss(y, x, y_faces=given, rtol=0.1)
    values.sum().backward()
    for i in range(2):
        result = te.emd(y[i], (x[i], faces), rtol=0.1)
        assert values[i].item() == result.value
        assert np.array_equal(x.grad[i], result.gradients()[1])


@pytest.mark.parametrize("kind", ["float32", "bfloat16"])
def test_one_pair_gives_a_scalar_of_its_dtype(torch, emd_loss, points, kind):
    dtype = getattr(torch, kind)
    x, y = points(5, 3, dtype=dtype), points(7, 3, dtype=dtype)
    value = emd_loss(x, y)
    value.backward()
    assert (value.shape, value.dtype, x.grad.dtype) == ((), dtype, dtype)
    assert emd_loss(x, y.double()).dtype == torch.float64
    with torch.no_grad():
        assert emd_loss(x, y) == value


def test_a_second_derivative_is_refused(torch, emd_loss, points):
    x = points(5, 3)
    with pytest.raises(RuntimeError, match="differentiated only once"):
        torch.autograd.grad(emd_loss(x, points(4, 3)), x, create_graph=True)


def test_views_and_parameter_lists(torch, emd_loss, points):
    columns, y = points(3, 5), points(4, 3)
    expected = torch.tensor(te.emd(columns.T, y).gradients()[0])
    emd_loss(columns.T.expand(2, 5, 3), [y, y]).sum().backward()
    torch.testing.assert_close(columns.grad.T, 2 * expected)
    listed = torch.nn.ParameterList([columns.T.detach()])
    emd_loss(listed, [y]).sum().backward()
    torch.testing.assert_close(listed[0].grad, expected)


def test_one_mesh_s_gradient_is_the_same_without_the_other_s(torch, emd_loss):
    shapes = sphere(0), te.SimplexSet(sphere(0).vertices * [2, 1, 1] + 2, sphere(0).simplices)
    for side, expected in enumerate(te.emd(*shapes).gradients()):
        pair = [torch.tensor(shape.vertices, requires_grad=i == side) for i, shape in enumerate(shapes)]
        emd_loss(*pair, x_faces=shapes[0].simplices, y_faces=shapes[1].simplices).backward()
        assert np.array_equal(pair[side].grad, expected)


def test_channels_first_and_quads_get_a_warning(torch, emd_loss, points):
    with pytest.warns(UserWarning, match="looks like 20 points in 3-D$") as caught:
        emd_loss(points(4, 3, 20), points(4, 3, 20))
    assert [(str(own.message)[0], own.filename) for own in caught] == [("x", __file__), ("y", __file__)]
    quad = torch.tensor([[0, 0, 0], [1, 0, 0], [1, 1, 0.01], [0, 1, 0]])
    with pytest.warns(UserWarning, match="^x: .* look like quads$"):
        emd_loss(quad, points(1, 3), x_faces=[[0, 1, 2, 3]])


def test_ctrl_c_stops_the_pairs_on_other_threads(torch, emd_loss, points, monkeypatch):
    module, started, ends = import_module("trimesh_emd.torch"), threading.Event(), []
    measure, ball = module.measure, sphere(1)

    def interrupted(*arguments):
        if threading.current_thread() is threading.main_thread():
            started.wait(60)
            raise KeyboardInterrupt
        try:
            started.set()
            return ends.append(measure(*arguments))
        except KeyboardInterrupt:
            ends.append("stopped")
            raise

    monkeypatch.setattr(module, "measure", interrupted)
    x = torch.tensor(ball.vertices).expand(4, -1, -1)
    with pytest.raises(KeyboardInterrupt):
        emd_loss(x, points(4, 500, 3), x_faces=ball.simplices, rtol=1e-9, time_limit=20, threads=2)
    assert ends == ["stopped"]


def test_bad_input(torch, emd_loss, points):
    one, batch = points(5, 3), points(2, 5, 3)
    holed = batch.detach().clone()
    holed[1, 3, 0] = torch.nan
    for x, y, options, message in [
        (batch, holed, {}, r"y\[1\]: vertex 3 is not finite"),
        (one[0], one, {}, r"x must have shape \(n, d\) or"),
        (one, batch, {}, "x is one shape but y is a batch of 2"),
        (batch, [one], {}, "y is a batch of 1"),
        ([], [], {}, "empty batch"),
        (one[:0], one, {}, "x: the shape is empty"),
        (one, points(5, 2), {}, "x is 3-dimensional but y is 2-dimensional"),
        (one.long(), one, {}, "floating-point"),
        (one, np.ones((5, 3)), {}, "y must be a tensor"),
        (one, one.to("meta"), {}, "one device"),
        (one.detach().to_sparse(), one, {}, "x: cannot read"),
        (one, one, {"x_faces": [[0, 1, 5]]}, "x: simplex 0 has index 5"),
        (batch, batch, {"y_faces": [[[0, 1, 2]]]}, "y_faces holds the faces of 1 shapes, not of 2"),
        (points(2, 3, 2048), batch, {}, r"x\[0\] of shape \(3, 2048\) has a point in each column"),
        (one, one, {"rtol": -1}, "rtol"),
    ]:
        with pytest.raises(te.InputError, match=message):
            emd_loss(x, y, **options)
