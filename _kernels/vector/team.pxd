# Helper threads for one solve. They take parts of a job while the solver's thread does too.
#
# Nobody waits for a helper to wake, so on a busy machine the solver's thread does it all.
from libc.stdint cimport int64_t
from libc.stdlib cimport calloc, free

from vector.system cimport clock_seconds, exchange, fetch_add, load_counter


# Python's own threads and locks are portable, and need no GIL.
cdef extern from "pythread.h" nogil:
    ctypedef void* PyThread_type_lock
    enum:
        WAIT_LOCK
    PyThread_type_lock PyThread_allocate_lock()
    int PyThread_acquire_lock(PyThread_type_lock, int)
    void PyThread_release_lock(PyThread_type_lock)
    void PyThread_free_lock(PyThread_type_lock)
    unsigned long PyThread_start_new_thread(void (*)(void*) noexcept nogil, void*)


cdef enum:
    PARTS = 32
    MOST_HELPERS = 7

cdef extern from *:
    # Long enough to bridge the gap between two passes, and short beside any objective.
    const double SPIN_SECONDS "2e-5"

ctypedef void (*Task)(void* job, int part) noexcept nogil

cdef struct Helper:
    void* team
    PyThread_type_lock bell
    int64_t asleep


cdef struct Team:
    Task task
    void* job
    int64_t next_part, parts_done, closing
    int64_t members  # the last to leave frees the team
    int helper_count
    Helper[MOST_HELPERS] helpers


cdef inline Team* form_team(int threads) noexcept:
    """Starts as many helpers as it can. NULL is a team of one."""
    cdef Team* team = <Team*>calloc(1, sizeof(Team)) if threads > 1 else NULL
    cdef Helper* helper
    if team == NULL:
        return NULL
    team.next_part, team.members = PARTS, 1
    while team.helper_count < min(threads - 1, MOST_HELPERS):
        helper = &team.helpers[team.helper_count]
        helper.team, helper.bell = team, PyThread_allocate_lock()
        if helper.bell == NULL:
            break
        PyThread_acquire_lock(helper.bell, WAIT_LOCK)
        team.helper_count += 1
        fetch_add(&team.members, 1)
        if <long>PyThread_start_new_thread(help_out, helper) == -1:
            fetch_add(&team.members, -1)
            break
    return team


cdef inline void disband(Team* team) noexcept nogil:
    if team != NULL:
        exchange(&team.closing, 1)
        wake_helpers(team)
        leave(team)


cdef inline void share_out(Team* team, Task task, void* job) noexcept nogil:
    """Returns when `task` has run on every part."""
    cdef int part
    if team == NULL:
        for part in range(PARTS):
            task(job, part)
        return
    team.task, team.job, team.parts_done = task, job, 0
    exchange(&team.next_part, 0)
    wake_helpers(team)
    take_parts(team)
    while load_counter(&team.parts_done) < PARTS:
        pass


cdef inline bint take_parts(Team* team) noexcept nogil:
    """Returns whether there were any."""
    cdef int64_t part
    cdef bint found = False
    while load_counter(&team.next_part) < PARTS:
        part = fetch_add(&team.next_part, 1)
        if part < PARTS:
            team.task(team.job, <int>part)
            fetch_add(&team.parts_done, 1)
            found = True
    return found


cdef inline void wake_helpers(Team* team) noexcept nogil:
    cdef int i
    for i in range(team.helper_count):
        if exchange(&team.helpers[i].asleep, 0):
            PyThread_release_lock(team.helpers[i].bell)


cdef inline void help_out(void* data) noexcept nogil:
    cdef Helper* helper = <Helper*>data
    cdef Team* team = <Team*>helper.team
    cdef double busy = clock_seconds()
    while not load_counter(&team.closing):
        if take_parts(team):
            busy = clock_seconds()
        elif clock_seconds() - busy > SPIN_SECONDS:
            exchange(&helper.asleep, 1)
            if not load_counter(&team.closing):
                PyThread_acquire_lock(helper.bell, WAIT_LOCK)
            busy = clock_seconds()
    leave(team)


cdef inline void leave(Team* team) noexcept nogil:
    cdef int i
    if fetch_add(&team.members, -1) == 1:
        for i in range(team.helper_count):
            PyThread_free_lock(team.helpers[i].bell)
        free(team)
