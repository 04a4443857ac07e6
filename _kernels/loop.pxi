# The iteration. Every door ends in `solve`.
from libc.math cimport NAN, fabs, isfinite, isnan, sqrt
from libc.string cimport memcpy

from ttcg_types cimport (
    TTCG_GTOL, TTCG_INVALID_ARGUMENT, TTCG_MAXITER, TTCG_NONFINITE_START, TTCG_OBJECTIVE_ERROR,
    TTCG_UNBOUNDED, TTCG_XTOL, ttcg_result,
)

# Keeps every trial point finite.
cdef const double LONGEST_DISTANCE = 1e300
# After this many steps in a row towards the edge of the domain, a search goes right up to it.
cdef const int MOST_EDGE_STEPS = 30
# Shorter vectors stay in the nearest cache, where one more to read costs nothing.
cdef const int SPARING_FROM = 1000


cdef void solve(
    Solver* s, const Workspace* work, const double* x0, double* x, double* g, ttcg_result* result
) noexcept nogil:
    """Minimises from x0, which may be x. Leaves the best point in x and its gradient in g."""
    cdef int status
    s.x, s.g = x, g
    lay_out(s, work)
    status = begin(s, x0)
    while status == RUNNING:
        status = steer(s)
        if status == RUNNING:
            status = iterate(s)
    settle(s)
    report(s, status, result)
    if s.g != g:
        memcpy(g, s.g, s.space.n * sizeof(double))


cdef inline int begin(Solver* s, const double* x0) noexcept nogil:
    cdef int status
    begin_evaluations(&s.evaluator, s.plan)
    s.nit = s.nrestart = s.failures = s.edge_steps = 0
    s.pending = s.noise = s.step = s.direction_length = 0
    s.value = s.grad_length = s.tolerance = NAN
    s.continues = s.conjugate = s.grinds = False
    s.next_descent = 0
    forget_cycle(&s.cycle)
    s.start_length = length(s.space.n, s.x, vector.start(s.space.n, x0, s.x, s.trial_x, s.g))
    if isnan(s.start_length):
        return TTCG_INVALID_ARGUMENT
    status = evaluate(&s.evaluator, s.space.n, s.trial_x, s.g, &s.value)
    s.sums.gg = dot(&s.space, s.g, s.g)
    s.grad_length = length(s.space.n, s.g, s.sums.gg)
    s.largest_value = fabs(s.value)
    if status == RUNNING and not (isfinite(s.value) and isfinite(s.grad_length)):
        status = TTCG_NONFINITE_START
    status = observe(s, status)
    if status == RUNNING:
        set_thresholds(s)
        status = gradient_test(s)
    if status == RUNNING and s.plan.options.maxiter == 0:
        return TTCG_MAXITER
    return status


cdef inline int iterate(Solver* s) noexcept nogil:
    """Searches along d and moves. Returns RUNNING or a stop."""
    cdef Search search
    cdef Point trial
    cdef GradientSums sums
    cdef Verdict verdict = TRY_NEXT
    cdef int status
    prepare_search(s, &search)
    trial.step = s.step
    while True:
        status = try_step(s, &search, &trial, &sums)
        if status != RUNNING:
            break
        verdict = judge(&search, &trial)
        if verdict == WOLFE or verdict == AT_LIMIT:
            if not s.plan.free_search or trial.value <= search.lowest.value + 1e3 * search.noise:
                return accept(s, &search, verdict, &trial, &sums)
            verdict = EXHAUSTED  # a trial without sufficient decrease was lower all the same
        if s.spare_g != NULL and search.lowest.step == trial.step:
            swap(&s.trial_g, &s.spare_g)
        if verdict != TRY_NEXT:
            break
        trial.step = search.next_step
        move(&s.space, s.trial_x, s.x, trial.step, s.d)
    return salvage(s, &search, verdict, status)


cdef inline void prepare_search(Solver* s, Search* search) noexcept nogil:
    cdef double size = fabs(s.value)
    search.origin = Point(0, s.value, s.slope)
    search.c1, search.c2 = s.plan.options.c1, s.plan.options.c2
    search.sharpens = s.plan.free_search
    search.shuns_edge = s.plan.free_search and s.edge_steps < MOST_EDGE_STEPS
    if s.memory.capacity > 0:
        search.c2, search.sharpens = s.plan.c2_with_memory, s.grinds
    search.longest = min(min(s.plan.options.max_step, LONGEST_DISTANCE) / s.direction_length, 1e308)
    search.floor = s.floor
    search.largest_value = s.largest_value = max(s.largest_value, size)
    search.noise = max(s.noise, (4 + sqrt(<double>s.space.n)) * EPSILON * size)
    begin_search(search)
    if s.step > search.longest:
        s.step = search.longest
        move(&s.space, s.trial_x, s.x, s.step, s.d)


cdef inline int try_step(
    Solver* s, const Search* search, Point* trial, GradientSums* sums
) noexcept nogil:
    cdef int status = evaluate(&s.evaluator, s.space.n, s.trial_x, s.trial_g, &trial.value)
    trial.slope = NAN
    if status != RUNNING or not isfinite(trial.value):
        return status
    # A trial that will be refused needs only its slope, which spares a third of the pass.
    if s.space.n >= SPARING_FROM and looks_steep(search, trial):
        sums.gg, sums.gd = NAN, dot(&s.space, s.trial_g, s.d)
    else:
        measure(&s.space, s.trial_g, s.g, s.d, sums)
    # The slope is finite only if every entry of the gradient is.
    trial.slope = sums.gd
    return status


cdef inline void move_to(Solver* s, const Point* trial, const GradientSums* sums) noexcept nogil:
    s.sums = sums[0]
    if isnan(sums.gg):
        measure(&s.space, s.trial_g, s.g, s.d, &s.sums)
    swap(&s.g, &s.trial_g)
    s.pending = s.step = trial.step
    s.decrease = s.value - trial.value
    s.value = trial.value
    s.grad_length = length(s.space.n, s.g, s.sums.gg)
    s.nit += 1


cdef inline int accept(
    Solver* s, const Search* search, Verdict verdict, const Point* trial, const GradientSums* sums
) noexcept nogil:
    cdef int status
    move_to(s, trial, sums)
    s.failures = 0
    s.edge_steps = s.edge_steps + 1 if verdict == AT_LIMIT else 0
    s.grinds = is_slow(s) and s.plan.free_search and is_parabola(search, trial)
    s.continues = trial.slope > s.slope and not isnan(s.metric_gg)
    # Noise that was learnt shrinks with f, and fades while progress is far above it.
    s.noise = search.noise * (0.5 if s.decrease > 1e3 * search.noise else 1.0)
    if fabs(trial.value) < fabs(search.origin.value) - search.noise:
        s.noise *= fabs(trial.value / search.origin.value)
    status = observe(s, RUNNING)
    if status == RUNNING:
        status = gradient_test(s)
    if status == RUNNING and verdict == WOLFE and trial.step < search.longest:
        status = step_test(s)
    if status == RUNNING:
        status = patience_test(s, search.noise)
    return status


cdef int salvage(Solver* s, Search* search, Verdict verdict, int status) noexcept nogil:
    """Moves to the lowest trial of a search that failed, or that `status` cut short."""
    cdef Point lowest = search.lowest
    cdef GradientSums sums
    cdef bint moves = lowest.step > 0 and status != TTCG_OBJECTIVE_ERROR and status != INTERRUPTED
    cdef int ending
    s.continues = False
    if moves and s.spare_g != NULL:
        swap(&s.trial_g, &s.spare_g)
        measure(&s.space, s.trial_g, s.g, s.d, &sums)
    elif moves:
        move(&s.space, s.trial_x, s.x, lowest.step, s.d)
        status = try_step(s, search, &lowest, &sums)
        moves = isfinite(lowest.slope) and lowest.value < s.value
    if moves:
        move_to(s, &lowest, &sums)
        status = observe(s, status)
        if verdict != BOTTOMLESS and status != TTCG_OBJECTIVE_ERROR:
            ending = gradient_test(s)
            if ending != RUNNING:
                return ending
    if status == RUNNING:
        status = failure_test(s, verdict, moves and s.decrease > search.noise)
    if status == RUNNING:
        status = patience_test(s, search.noise)
    return status


cdef inline int observe(Solver* s, int status) noexcept nogil:
    """Shows the iterate to the observer, whose word counts unless the solve has stopped."""
    cdef ttcg_result progress
    cdef int wish
    if s.observer == NULL or status == TTCG_OBJECTIVE_ERROR or status == INTERRUPTED:
        return status
    settle(s)
    report(s, status, &progress)
    wish = s.observer(s.observer_data, &progress, s.step * s.direction_length, s.x, s.g)
    return wish if status == RUNNING or wish == TTCG_OBJECTIVE_ERROR else status


cdef inline void report(const Solver* s, int status, ttcg_result* result) noexcept nogil:
    result[0] = ttcg_result(
        fun=s.value, grad_norm=gradient_norm(s), nit=s.nit, nfev=s.evaluator.nfev,
        njev=s.evaluator.njev, nrestart=s.nrestart, time=clock_seconds() - s.evaluator.started,
        status=status, success=TTCG_GTOL <= status <= TTCG_XTOL, error=NULL,
    )
