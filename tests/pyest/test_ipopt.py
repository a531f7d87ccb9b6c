import signal

import casadi as ca
import pytest

from pyest.ipopt import IpoptSolver


class Signalling(ca.Callback):
    """Rosenbrock's function, which signals this process at its tenth evaluation."""

    def __init__(self, number):
        super().__init__()
        self.number, self.calls = number, 0
        self.construct("rosenbrock", {"enable_fd": True})

    def get_sparsity_in(self, i):
        return ca.Sparsity.dense(2)

    def eval(self, arguments):
        self.calls += 1
        if self.calls == 10:
            signal.raise_signal(self.number)
        a, b = arguments[0].nz[0], arguments[0].nz[1]
        return [(1 - a) ** 2 + 100 * (b - a**2) ** 2]


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupt_inside_ipopt_ends_the_solve_and_reaches_its_handler(number, capfd):
    cost, x = Signalling(number), ca.MX.sym("x", 2)
    solver = IpoptSolver("test", {"x": x, "f": cost(x)}, {"ipopt.hessian_approximation": "limited-memory"})
    before = signal.signal(number, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            solver(x0=[-1.2, 1])
        assert solver.stats()["iter_count"] <= 2
        assert signal.getsignal(number) is signal.default_int_handler
    finally:
        signal.signal(number, before)
    assert solver(x0=[-1.2, 1])["x"].full().ravel() == pytest.approx([1, 1], abs=1e-3)
    assert capfd.readouterr() == ("", "")
