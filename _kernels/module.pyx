"""The compiled core of ttcg_fast. Private: its callers have checked their arguments."""
# The solver lies in .pxd files of inline functions, each of which cimports what it uses. Only
# the parts that handle Python objects need a module, and they are joined here.
from vector.kernels cimport choose_kernels, kernels

choose_kernels()
VECTOR_PATH = kernels.name.decode()

include "objectives/arrays.pxi"
include "objectives/exceptions.pxi"
include "objectives/native.pxi"
include "objectives/python.pxi"
include "problems/builtin.pxi"
include "problems/arm.pxi"
include "entry/settings.pxi"
include "entry/skips.pxi"
include "entry/recall.pxi"
include "entry/history.pxi"
include "entry/single.pxi"
include "entry/shortcut.pxi"
include "entry/rows.pxi"
include "entry/batch.pxi"
include "entry/lockstep.pxi"
include "entry/c_api.pxi"
include "entry/probes.pxi"
