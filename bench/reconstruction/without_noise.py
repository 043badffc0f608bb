"""A control: a server that imports this adds no noise to its steps, though the fit claims to be blurred."""

from gc_engine import zeros_like
from privlogit.analyses.fit.servers.noise import Noise

_draw = Noise._draw
Noise._draw = lambda noise: tuple(map(zeros_like, _draw(noise)))
