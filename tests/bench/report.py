# SPDX-License-Identifier: GPL-2.0
"""The results as JSON, as a table and as a chart."""

import dataclasses
import json
import math
import os
import re
import statistics
from html import escape

from support.system import read, run


def machine():
    routines = re.findall(r"xor: (?:using function:|automatically using best checksumming function)"
                          r"\s+(\S+)", run("dmesg"))
    return {"kernel": os.uname().release,
            "cpu": re.search(r"model name\s*: (.*)", read("/proc/cpuinfo"))[1],
            "xor_blocks": routines[-1] if routines else "unknown"}


def grid(head, lines):
    """A simple table of reStructuredText, which reads well as it is."""
    widths = [max(map(len, column)) for column in zip(head, *lines)]
    rule = ["=" * width for width in widths]
    return "".join("  ".join(map(str.ljust, line, widths)).rstrip() + "\n"
                   for line in [rule, head, rule, *lines, rule])


def table(bench):
    lines = [[row.work, row.peer, f"{statistics.median(row.ours):,.0f} {row.unit}",
              f"{row.ratio:.2f}", f"{row.ratios[0]:.2f}-{row.ratios[-1]:.2f}",
              f"{row.target:g}" + ("" if row.ratio >= row.target else ", missed")]
             for row in bench.rows]
    text = grid(["Work", "Against", "Ours", "Ratio", "Spread", "Target"], lines)
    if bench.counts:
        sides = {}
        for key, value in bench.counts.items():
            what, side = key.rsplit(", ", 1)
            sides.setdefault(what, {})[side] = f"{value:,}"
        text += "\n" + grid(["Count", "Ours", "Stock"], [
            [what, values["offload"], values.get("stock", "")] for what, values in sides.items()])
    return text


def chart(rows):
    """A line for each row's spread, a dot at its median and a tick at its target."""
    left, width, step, top = 430, 400, 18, 30
    values = [value for row in rows for value in (*row.ratios, row.target, 1)] or [1]
    low, high = math.floor(math.log2(min(values))), math.floor(math.log2(max(values))) + 1
    bottom = top + step * len(rows)

    def x(ratio):
        return round(left + width * (math.log2(ratio) - low) / (high - low), 1)

    parts = [f'<svg xmlns="http://www.w3.org/2000/svg" width="{left + width + 30}" '
             f'height="{bottom + 30}" font-family="sans-serif" font-size="11">',
             '<rect width="100%" height="100%" fill="white"/>',
             f'<text x="{left}" y="{bottom + 20}">Times the peer\'s speed. Dot: median. '
             'Line: spread. Tick: target.</text>']
    for ratio in (2 ** power for power in range(low, high + 1)):
        parts += [f'<path d="M{x(ratio)} {top - 8}V{bottom}" '
                  f'stroke="{"#666" if ratio == 1 else "#ddd"}"/>',
                  f'<text x="{x(ratio)}" y="{top - 12}" text-anchor="middle">{ratio:g}</text>']
    for index, row in enumerate(rows):
        y, colour = top + step * index + 6, "#17699c" if row.ratio >= row.target else "#c8501e"
        parts += [f'<text x="{left - 10}" y="{y + 4}" text-anchor="end">'
                  f'{escape(row.work)} / {escape(row.peer)}</text>',
                  f'<path d="M{x(row.target)} {y - 6}v12" stroke="black"/>',
                  f'<path d="M{x(row.ratios[0])} {y}H{x(row.ratios[-1])}" stroke="{colour}" '
                  'stroke-width="2"/>',
                  f'<circle cx="{x(row.ratio)}" cy="{y}" r="4" fill="{colour}"/>']
    return "\n".join([*parts, "</svg>\n"])


def write(directory, bench):
    rows = [{**dataclasses.asdict(row), "ratio": row.ratio} for row in bench.rows]
    document = {"machine": machine(), "rows": rows, "counts": bench.counts}
    os.makedirs(directory, exist_ok=True)
    for suffix, text in {"json": json.dumps(document, indent=1) + "\n", "txt": table(bench),
                         "svg": chart(bench.rows)}.items():
        with open(f"{directory}/bench.{suffix}", "w") as file:
            file.write(text)
