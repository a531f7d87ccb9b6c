import casadi as ca
import pytest

from pyest.kernel import compiled


@pytest.mark.parametrize("damage", [lambda code: b"", lambda code: code[:6000], lambda code: bytes(len(code))])
def test_a_damaged_cached_kernel_is_rebuilt(tmp_path, monkeypatch, damage):
    monkeypatch.setenv("PLANTLOOP_CACHE", str(tmp_path))
    x = ca.SX.sym("x")
    cube = ca.Function("cube", [x], [x**3])
    compiled(cube)
    (library,) = (path for path in (tmp_path / "kernels").iterdir() if path.suffix != ".sha256")
    whole, identity = library.read_bytes(), library.stat().st_ino
    assert compiled(cube).class_name() == "External" and library.stat().st_ino == identity
    library.unlink()
    library.write_bytes(damage(whole))
    assert float(compiled(cube)(2)) == 8 and len(library.read_bytes()) == len(whole) and any(library.read_bytes())
