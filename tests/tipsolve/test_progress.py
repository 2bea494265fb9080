"""The progress bar."""

import itertools

import tipsolve
from tests.support.chains import generator, lattice


def test_progress_is_shown_only_when_asked(capsys):
    Q = generator(lattice((30, 30), 1).astype(float))
    tipsolve.hitting_times(Q, [0])
    assert capsys.readouterr().err == ""
    tipsolve.hitting_times(Q, [0], progress=True)
    shares = [int(line.split()[-1][:-1]) for line in capsys.readouterr().err.split("\r")[1:]]
    assert len(shares) > 3 and shares[-1] == 100
    assert all(a < b for a, b in itertools.pairwise(shares))
