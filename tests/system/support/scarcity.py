# SPDX-License-Identifier: GPL-2.0
"""Makes the module's allocations fail, on the debug kernel."""

import contextlib
import functools

from .system import read, write

MODULE = "target_core_offload"
PLENTY = 1 << 30
# From the injector to the caller of kvmalloc(). Any deeper, and other code's allocations fail too.
DEPTH = 6


@functools.cache
def symbols():
    """The addresses and names of the module's functions, in order."""
    lines = (line.split() for line in read("/proc/kallsyms").splitlines() if MODULE in line)
    return sorted((int(address, 16), name) for address, kind, name, *module in lines
                  if kind in "tT" and module == [f"[{MODULE}]"])


class Injector:
    """
    The kernel lets allocations pass until they have used up `space`, and fails the next. What is
    then left of it tells where that one began, so a walk can go from the last to the first.
    """

    def __init__(self, name):
        self.path = f"/sys/kernel/debug/{name}"
        self.set(verbose=0, ignore_gfp_wait=0, stacktrace_depth=DEPTH,
                 require_start=hex(symbols()[0][0]), require_end=hex(symbols()[-1][0]))
        if name == "fail_page_alloc":
            self.set(min_order=0)
        self.space, self.failures = PLENTY, 0

    def set(self, **values):
        for name, value in values.items():
            write(f"{self.path}/{name.replace('_', '-')}", value)

    @contextlib.contextmanager
    def next_failure(self):
        """The first time nothing fails. Once all have had their turn, `space` is 0."""
        # This empties the module's pool of buffers.
        write("/proc/sys/vm/drop_caches", 2)
        self.set(space=self.space, times=1, probability=100)
        try:
            yield
        finally:
            self.set(probability=0)
        self.space -= int(read(f"{self.path}/space"))
        self.failures += read(f"{self.path}/times") == "0"


def each_allocation():
    """Context managers, in each of which another allocation of the same work fails."""
    write("/proc/sys/vm/drop_caches", 4)    # no line in the log
    for name in "failslab", "fail_page_alloc":
        injector = Injector(name)
        while injector.space:
            yield injector.next_failure()
        print(f"{name}: {injector.failures} failures")
