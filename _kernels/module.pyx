"""The compiled core of ttcg_fast. Private: its callers have checked their arguments."""
# One extension, so that the C compiler can inline across the parts. A part uses only
# those above it.

# The solver: no GIL, no Python objects, and no state outside its arguments.
include "vector.pxi"
include "team.pxi"
include "passes.pxi"
include "options.pxi"
include "directions.pxi"
include "interpolation.pxi"
include "line_search.pxi"
include "first_step.pxi"
include "memory.pxi"
include "evaluation.pxi"
include "state.pxi"
include "steering.pxi"
include "stopping.pxi"
include "loop.pxi"

# Its adapters and doors.
include "bindings.pxi"
include "recall.pxi"
include "native_objectives.pxi"
include "arm.pxi"
include "history.pxi"
include "python_objectives.pxi"
include "single.pxi"
include "batch.pxi"
include "c_api.pxi"
include "probes.pxi"
