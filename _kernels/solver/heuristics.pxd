# Names each heuristic where it is used, so that the ablation benchmark can show its worth.


cdef extern from * nogil:
    """
    #ifdef TTCG_ABLATION
    #include <stdlib.h>
    #include <string.h>
    static inline int uses(const char *heuristic) {
        const char *without = getenv("TTCG_FAST_WITHOUT");
        return without == NULL || strcmp(without, heuristic) != 0;
    }
    #else
    #define uses(heuristic) ((void)(heuristic), 1)
    #endif
    """
    bint uses(const char* heuristic)
