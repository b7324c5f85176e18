"""`unipen`: UNIPEN 1.0, with keywords of our own, declared, for what the format cannot say."""

import re
from typing import TextIO

from inkdb.exporters.job import Job
from inkdb.exporters.traces import Head, Traces, components, number, write_files
from inkdb.text.channels import declared, for_unipen
from inkdb.text.names import printable

_CHANNELS = {"X", "Y", "T", "P", "Z", "B", "RHO", "THETA", "PHI"}
_OWN = """\
.KEYWORD .Y_AXIS [R] The direction in which Y grows: UP or DOWN.
.KEYWORD .SESSION [S] The collection session.
.KEYWORD .ESCAPES [R] With UNICODE, labels and names may have \\uXXXX for a character.
.RESERVE UP Towards the top of the page.
.RESERVE DOWN Towards the bottom of the page.
.RESERVE UNICODE See .ESCAPES.
"""
_CODES = {"hand": {"left": "L", "right": "R"}, "sex": {"female": "F", "male": "M"}}
_UNSPELLABLE = re.compile("[\0-\x08\x0b-\x1f\x7f-\x9f\u2028\u2029\ufeff]")


def write(job: Job) -> None:
    write_files(job, ".dat", _write_file)


def _write_file(file: TextIO, job: Job, head: Head, traces: Traces) -> None:
    source = _name(job.options.credit) if job.options.credit else "?"
    channels = for_unipen(traces[0][1]).channels
    file.write(f".VERSION 1.0\n{_OWN}")
    if head.declared or channels != head.channels:
        words = " ".join(f"{name}:{unit}" if unit else name for name, unit in declared(traces[0][1]))
        file.write(f".KEYWORD .CHANNELS [F] The channels of the original data, with their units.\n.CHANNELS {words}\n")
    file.writelines(f".RESERVE {name} A channel of the original data.\n" for name in channels if name not in _CHANNELS)
    file.write(f".ESCAPES UNICODE\n.DATA_SOURCE {source}\n.HIERARCHY CHARACTER\n.COORD {' '.join(channels)}\n")
    file.write(f".Y_AXIS {head.y_axis.upper()}\n" + (".POINTS_PER_SECOND ?\n" if "T" not in head.channels else ""))
    file.writelines(
        f".{axis}_POINTS_PER_MM {number(value)}\n" for axis, value in zip("XY", head.resolution or (), strict=False)
    )
    file.write(f".SESSION {_name(head.session)}\n.WRITER_ID {_name(head.writer) if head.writer else '?'}\n")
    details = job.writer_details.get(head.writer or "", {})
    for name in ("age", "sex", "hand", "country", "skill", "info"):
        if value := " ".join(printable(details.get(name, "")).split()):
            file.write(
                f".{'WRITER_INFO' if name == 'info' else name.upper()} {_CODES.get(name, {}).get(value, value)}\n"
            )
    first = 0
    for sample, ink in traces:
        last, quality = first + len(ink.lengths) - 1, sample.attributes.get("quality")
        label = "" if sample.label is None else f' "{_label(sample.label)}"'
        file.write(f".SEGMENT CHARACTER {first}-{last} {quality if quality in ('GOOD', 'OK', 'BAD') else '?'}{label}\n")
        file.write(f".COMMENT id={sample.id} source={printable(sample.source)}\n")
        for index, (down, points) in enumerate(components(for_unipen(ink), "\n")):
            lifted = down and (index + 1 == len(ink.down) or ink.down[index + 1])
            file.write(f".PEN_{'DOWN' if down else 'UP'}\n{points}\n" + (".PEN_UP\n" if lifted else ""))
        first = last + 1


def _escaped(found: re.Match[str]) -> str:
    return f"\\u{ord(found[0]):04x}"


def _label(text: str) -> str:
    for plain, escape in (("\\", "\\\\"), ('"', '\\"'), ("\t", "\\t"), ("\n", "\\n")):
        text = text.replace(plain, escape)
    return _UNSPELLABLE.sub(_escaped, text)


def _name(text: str) -> str:
    """One word, which is not taken for `?`."""
    return _UNSPELLABLE.sub(_escaped, re.sub(r"[\s\\]|^\?", _escaped, text))
