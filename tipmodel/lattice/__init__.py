"""A coarse lattice of counts, on which one patch of millions has a few hundred states."""

from tipmodel.lattice.markov import binomial as binomial
from tipmodel.lattice.markov import flow as flow
from tipmodel.lattice.markov import jump_moments as jump_moments
from tipmodel.lattice.markov import lattice_generator as lattice_generator
from tipmodel.lattice.markov import sampled as sampled
from tipmodel.lattice.markov import sharing as sharing
from tipmodel.lattice.nodes import coarse_counts as coarse_counts
from tipmodel.lattice.nodes import fine_between as fine_between
from tipmodel.lattice.nodes import gaps_beside as gaps_beside
from tipmodel.lattice.nodes import halved as halved
from tipmodel.lattice.nodes import has_every_count as has_every_count
from tipmodel.lattice.nodes import widths as widths
from tipmodel.lattice.signed import coarse_generator as coarse_generator
