"""A coarse lattice of counts, on which one patch of millions has a few hundred states.

Small counts are all kept, and large ones are spaced by a few per cent. Read the files in this
order:

- `nodes` places the counts that are kept;
- `sharing` puts a point, or a distribution, that lies between nodes onto them;
- `thinning` gives the survivors of a catastrophe;
- `schemes` has the three ways to set the rates between neighbouring nodes, and why each exists;
- `generator` assembles those steps, longer jumps, catastrophes and environments into one matrix.
"""

from tipmodel.lattice.generator import Move as Move
from tipmodel.lattice.generator import assemble as assemble
from tipmodel.lattice.generator import central_generator as central_generator
from tipmodel.lattice.generator import jump_moments as jump_moments
from tipmodel.lattice.generator import markov_generator as markov_generator
from tipmodel.lattice.generator import steps as steps
from tipmodel.lattice.nodes import coarse_counts as coarse_counts
from tipmodel.lattice.nodes import fine_between as fine_between
from tipmodel.lattice.nodes import halved as halved
from tipmodel.lattice.nodes import has_every_count as has_every_count
from tipmodel.lattice.nodes import widths as widths
from tipmodel.lattice.schemes import exponential_rates as exponential_rates
from tipmodel.lattice.schemes import flow as flow
from tipmodel.lattice.sharing import sampled as sampled
from tipmodel.lattice.sharing import sharing as sharing
from tipmodel.lattice.thinning import binomial as binomial
