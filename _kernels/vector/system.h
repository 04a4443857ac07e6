/* What differs between operating systems: the clock, atomic counters and large pages. */
#ifndef TTCG_SYSTEM_H
#define TTCG_SYSTEM_H

#include <stddef.h>
#include <stdint.h>

#ifdef _WIN32
#define WIN32_LEAN_AND_MEAN
#include <windows.h>

static inline double clock_seconds(void) {
    LARGE_INTEGER ticks, rate;
    QueryPerformanceCounter(&ticks);
    QueryPerformanceFrequency(&rate);
    return (double)ticks.QuadPart / (double)rate.QuadPart;
}

static inline int64_t fetch_add(int64_t *counter, int64_t amount) {
    return InterlockedExchangeAdd64(counter, amount);
}

static inline int64_t exchange(int64_t *counter, int64_t value) {
    return InterlockedExchange64(counter, value);
}

static inline int64_t load_counter(int64_t *counter) { return fetch_add(counter, 0); }
#else
#include <sys/mman.h>
#include <time.h>

static inline double clock_seconds(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
}

static inline int64_t fetch_add(int64_t *counter, int64_t amount) {
    return __atomic_fetch_add(counter, amount, __ATOMIC_SEQ_CST);
}

static inline int64_t exchange(int64_t *counter, int64_t value) {
    return __atomic_exchange_n(counter, value, __ATOMIC_SEQ_CST);
}

static inline int64_t load_counter(int64_t *counter) {
    return __atomic_load_n(counter, __ATOMIC_SEQ_CST);
}
#endif

/* A fresh block costs one fault per page touched, so big blocks ask for big pages. */
static inline void prefer_large_pages(void *block, size_t bytes) {
#ifdef MADV_HUGEPAGE
    size_t skipped = -(uintptr_t)block % 4096;
    if (bytes >= 4 << 20) madvise((char *)block + skipped, bytes - skipped, MADV_HUGEPAGE);
#endif
}

/* Vectors share one block, so AddressSanitizer must be told of the gaps between them. */
#ifdef __SANITIZE_ADDRESS__
#include <sanitizer/asan_interface.h>
#define forbid_access(start, bytes) ASAN_POISON_MEMORY_REGION(start, bytes)
#define allow_access(start, bytes) ASAN_UNPOISON_MEMORY_REGION(start, bytes)
#else
#define forbid_access(start, bytes) ((void)0)
#define allow_access(start, bytes) ((void)0)
#endif

#endif
