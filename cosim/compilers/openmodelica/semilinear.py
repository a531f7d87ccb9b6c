"""Chains of `semiLinear`, rewritten as the Modelica specification advises, so that they hold at zero flow too.

y = semiLinear(x, a, s) with y = semiLinear(x, s, b) leaves s open where x is 0. They become y = semiLinear(x, a, b)
with s = if x >= 0 then a else b. No such rule decides a junction of three, so a trace of diffusion does.
"""

from dataclasses import dataclass

import casadi as ca

from cosim.compilers.equations import Equation

_DIFFUSION = 1e-10  # in the unit of x, as a rule kg/s


@dataclass(eq=False)
class Link:
    """The equation y = semiLinear(x, positive, negative)."""

    equation: Equation
    y: ca.SX
    x: ca.SX
    positive: ca.SX
    negative: ca.SX

    def __post_init__(self) -> None:
        if self.x.op() == ca.OP_NEG:
            self.y, self.x, self.positive, self.negative = -self.y, -self.x, self.negative, self.positive

    def leads_to(self, other: "Link") -> bool:
        pairs = (self.y, other.y), (self.x, other.x), (self.negative, other.positive)
        return other is not self and self.negative.is_symbolic() and all(ca.is_equal(a, b, 2) for a, b in pairs)


def join_chains(links: list[Link]) -> None:
    """Change the equations in place."""
    following = {link: found[0] for link in links if len(found := list(filter(link.leads_to, links))) == 1}
    taken: set[Link] = set()
    for link in links:
        if link not in following and link not in following.values():
            link.equation.lhs = link.y
            link.equation.rhs = link.x * ca.if_else(link.x >= 0, link.positive, link.negative)
            link.equation.rhs += _DIFFUSION * (link.positive - link.negative)
    for first in [link for link in following if link not in following.values()]:
        chain = [first]
        while (later := following.get(chain[-1])) and later not in taken:
            chain.append(later)
            taken.add(later)
        upstream = ca.if_else(first.x >= 0, first.positive, chain[-1].negative)
        first.equation.lhs, first.equation.rhs = first.y, first.x * upstream
        first.equation.rhs += _DIFFUSION * (first.positive - chain[-1].negative)
        for link in chain[1:]:
            link.equation.lhs, link.equation.rhs = link.positive, upstream
        for link in chain:
            link.equation.gaps = [first.x]
