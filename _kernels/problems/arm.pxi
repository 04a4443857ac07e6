# The robot arm's objective: half the squared distance from the tip to a target.
cimport cython
from libc.math cimport cos, sin
from libc.stdint cimport intptr_t, uintptr_t


cdef struct Aim:
    const double* lengths
    double* rises  # scratch: the vertical extent of each link
    double x, y, nearest_x, nearest_y, tolerance


cdef double half_squared_miss(
    intptr_t n, const double* angles, double* g, void* data
) noexcept nogil:
    cdef const Aim* aim = <const Aim*>data
    cdef double heading = 0, x = 0, y = 0, miss_x, miss_y, torque = 0
    cdef bint arrived
    cdef intptr_t i
    for i in range(n):
        heading += angles[i]
        g[i], aim.rises[i] = aim.lengths[i] * cos(heading), aim.lengths[i] * sin(heading)
        x += g[i]
        y += aim.rises[i]
    miss_x, miss_y = x - aim.x, y - aim.y
    # Near a straight arm, a small gradient says little about the distance. So the solver runs
    # with gtol = 0, and the gradient is made to vanish once the distance is small.
    arrived = (x - aim.nearest_x) ** 2 + (y - aim.nearest_y) ** 2 <= aim.tolerance ** 2
    for i in range(n - 1, -1, -1):
        torque += miss_y * g[i] - miss_x * aim.rises[i]
        g[i] = 0 if arrived else torque
    return 0.5 * (miss_x * miss_x + miss_y * miss_y)


@cython.final
cdef class Arm(Native):
    """The objective for links of these lengths. It serves one solve at a time."""

    cdef Aim state
    cdef double[::1] lengths, rises

    def __init__(self, lengths, double tolerance):
        Native.__init__(self, <uintptr_t>half_squared_miss, <uintptr_t>&self.state, None)
        self.lengths, self.rises = lengths.copy(), lengths.copy()
        self.state = Aim(&self.lengths[0], &self.rises[0], 0, 0, 0, 0, tolerance)

    def check_size(self, intptr_t n):
        if n != self.lengths.shape[0]:
            raise ValueError(f"the arm needs {self.lengths.shape[0]} angles; got {n}")

    def aim(self, double x, double y, double nearest_x, double nearest_y):
        """Sets the target, and the point nearest to it that the tip can reach."""
        self.state.x, self.state.y = x, y
        self.state.nearest_x, self.state.nearest_y = nearest_x, nearest_y
