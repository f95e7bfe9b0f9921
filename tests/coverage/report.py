# SPDX-License-Identifier: GPL-2.0
"""Usage: report.py GUEST... Adds up what their last runs counted, into build/coverage.txt."""

import json
import re
import subprocess
import sys
from collections import defaultdict
from pathlib import Path
from struct import pack

MODULE = "drivers/target/offload/"
GCDA, FUNCTION, ARCS = 0x67636461, 0x01000000, 0x01A10000


def write_gcda(dump):
    """Turn one dump into the files that gcov reads, and return their paths."""
    files = {}
    for line in dump.read_text().splitlines():
        first, *rest = line.split()
        numbers = [int(word) for word in rest]
        if first.startswith("/"):
            data = files[first] = bytearray(pack("<4I", GCDA, *numbers))
        else:
            arcs = numbers[2:]
            data += pack(f"<7I{len(arcs)}Q", FUNCTION, 12, int(first), *numbers[:2], ARCS,
                         8 * len(arcs), *arcs)
    for path, data in files.items():
        Path(path).write_bytes(data + bytes(4))
    return list(files)


def count(guests):
    """{file: {line: whether it ran}}"""
    reached = defaultdict(lambda: defaultdict(bool))
    for guest in guests:
        for dump in Path("build/results").glob(f"{guest}*/coverage.*"):
            output = subprocess.check_output(["gcov", "--json-format", "--stdout",
                                              *write_gcda(dump)], text=True)
            units = map(json.loads, output.splitlines())
            for file in (file for unit in units for file in unit["files"]):
                for line in file["lines"] if MODULE in file["file"] else ():
                    reached[file["file"].split(MODULE)[1]][line["line_number"]] |= line["count"] > 0
    return reached


def summary(name, files):
    ran = [value for lines in files for value in lines.values()]
    return f"{name:10} {sum(ran):6} of {len(ran):6} lines  {100 * sum(ran) / len(ran):5.1f}%"


def main():
    reached = count(sys.argv[1:])
    if not reached:
        sys.exit("coverage: no guest saved its counters")
    with open("build/coverage.txt", "w") as out:
        for name, lines in sorted(reached.items()):
            source = Path(MODULE + name).read_text().splitlines()
            for number in sorted(number for number in lines if not lines[number]):
                print(f"{name}:{number}: {source[number - 1].strip()}", file=out)
    for part in sorted({re.sub("/.*", "/", name) for name in reached}):
        print(summary(part, [lines for name, lines in reached.items() if name.startswith(part)]))
    print(summary("all", reached.values()))
    print("The lines that never ran are in build/coverage.txt.")


if __name__ == "__main__":
    main()
