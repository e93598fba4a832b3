"""Memory for the kernels."""

from libc.stdint cimport SIZE_MAX
from libc.string cimport memset

cdef extern from *:
    """
    #ifdef _WIN32
    #define stochepi_allocate(bytes) _aligned_malloc(bytes, 64)
    #define stochepi_release _aligned_free
    #else
    #include <sys/mman.h>
    static void *stochepi_allocate(size_t bytes) {
        const size_t huge_page = (size_t)2 << 20;
        const int is_large = bytes >= 2 * huge_page;
        void *start;
        if (posix_memalign(&start, is_large ? huge_page : 64, bytes)) return NULL;
    #ifdef MADV_HUGEPAGE
        /* A large network has more small pages than the processor can keep track of. */
        if (is_large) (void)madvise(start, bytes, MADV_HUGEPAGE);
    #endif
        return start;
    }
    #define stochepi_release free
    #endif
    """
    void* allocate "stochepi_allocate"(size_t size) nogil
    void release "stochepi_release"(void* start) nogil

BLOCK_LANES = LANES
ROW_BYTES = ROW * sizeof(double)


cdef class Memory:
    """``rows`` × ``length`` zeroed doubles that start on a cache line."""

    def __cinit__(self, size_t rows, size_t length=ROW):
        cdef size_t size = (rows * length or 1) * sizeof(double)
        if length == 0 or rows < SIZE_MAX // sizeof(double) // length:
            self.data = <double*>allocate(size)
        if self.data == NULL:
            raise MemoryError(f"cannot allocate {rows} x {length} numbers")
        memset(self.data, 0, size)

    def __dealloc__(self):
        release(self.data)


cdef class Parts:
    """Objects as plain pointers, since a tuple cannot be read without the GIL."""

    def __cinit__(self, tuple objects not None, type kind not None):
        self.owned = objects
        self.memory = Memory(len(objects), 1)
        self.each = <void**>self.memory.data
        for part in objects:
            if not isinstance(part, kind):
                raise TypeError(f"{part!r} is not a {kind.__name__}")
            self.each[self.count] = <void*>part
            self.count += 1
