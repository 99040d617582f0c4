"""Splits a CCSDS Tracking Data Message (TDM), in KVN or XML, into segments.

The values are left as text. `tdm` interprets them once the segment's sensor is known.
"""

import re
from dataclasses import dataclass, field

from ..text.decoding import (
    HEAD_CHARACTERS,
    QUOTED_CHARACTERS,
    Reading,
    Refusal,
    numbered_lines,
    opening_bracket,
    without_title,
)
from ..text.fields import field_name
from ..text.xml_elements import local_tag, xml_elements


@dataclass
class Segment:
    """One block of metadata with its data lines, which together describe one track."""

    metadata: dict[str, str] = field(default_factory=dict)
    data: list[tuple[str, str, str]] = field(default_factory=list)
    """The location, the keyword and the text "time value" of each data line."""
    faults: list[Refusal] = field(default_factory=list)
    comments: list[str] = field(default_factory=list)
    """The comments of the metadata."""

    def is_continued_by(self, other: "Segment") -> bool:
        """Tell whether another segment gives the other type of angles of the same track."""
        names = ("TRACK_ID", "PATH", "PARTICIPANT_1", "PARTICIPANT_2", "PARTICIPANT_3")
        return (
            bool(self.metadata.get("TRACK_ID"))
            and all(self.metadata.get(name) == other.metadata.get(name) for name in names)
            and {one.metadata.get("ANGLE_TYPE") for one in (self, other)} == {"RADEC", "AZEL"}
        )

    def as_message(self) -> str:
        """Return the segment as a whole TDM, so that a refused one can be read again."""
        lines = ["CCSDS_TDM_VERS = 2.0", "META_START"]
        lines += [f"COMMENT {comment}" for comment in self.comments]
        lines += [f"{keyword} = {value}" for keyword, value in self.metadata.items()]
        lines += ["META_STOP", "DATA_START", *(f"{key} = {value}" for _, key, value in self.data)]
        return "\n".join([*lines, "DATA_STOP"])


def is_tdm(text: str) -> bool:
    return bool(
        re.search(r"(?im)^[ \t]*CCSDS_TDM_VERS[ \t]*=|<(\w+:)?tdm\b", text[:HEAD_CHARACTERS])
    )


def read_segments(text: str) -> Reading[Segment]:
    """Yield each segment. Faults of syntax inside a segment are listed in its `faults`."""
    is_xml = opening_bracket(text) == "<" and re.search(
        r"(?i)<(\w+:)?tdm\b", text[:HEAD_CHARACTERS]
    )
    return _from_xml(without_title(text)) if is_xml else _from_kvn(text)


def _from_kvn(text: str) -> Reading[Segment]:
    segment, segment_location, in_data = None, "", False
    for number, line in numbered_lines(text):
        keyword, equals, value = (part.strip() for part in line.partition("="))
        keyword, location = field_name(keyword), f"line {number}"
        if keyword.startswith(("COMMENT", "#")):
            if segment and not in_data:
                segment.comments.append(" ".join(line.split()[1:]))
            continue
        if keyword == "META_START" or (
            segment is None and keyword.startswith(("PARTICI", "DATA_S"))
        ):
            if segment:
                segment.faults.append(Refusal(segment_location, "this segment has no DATA_STOP"))
                yield segment_location, segment
            segment, segment_location, in_data = Segment(), location, False
        if (
            segment is None
            and equals
            and keyword.startswith(("ANGLE_1", "ANGLE_2", "RANGE", "DOPPLER"))
        ):
            yield Refusal(location, "it is in no segment", line)
        if segment is None or keyword in ("META_START", "META_STOP"):
            continue
        if keyword == "DATA_START":
            in_data = True
        elif keyword == "DATA_STOP":
            yield segment_location, segment
            segment = None
        elif not equals:
            segment.faults.append(Refusal(location, "it is not KEYWORD = VALUE", line))
        elif in_data:
            segment.data.append((location, keyword, value))
        elif segment.metadata.setdefault(keyword, value) != value:
            segment.faults.append(
                Refusal(location, f"{keyword[:QUOTED_CHARACTERS]} is given twice", line)
            )
    if segment:
        cut = segment.data.pop()[2] if segment.data else ""  # its number may have lost digits
        segment.faults.append(
            Refusal(segment_location, "the file is cut short in this segment", cut)
        )
        yield segment_location, segment


def _from_xml(text: str) -> Reading[Segment]:
    for item in xml_elements(text, "SEGMENT"):
        if isinstance(item, Refusal):
            yield item
            continue
        segment_location, segment = item[0], Segment()
        for block in item[1].iter():
            values = {local_tag(leaf): (leaf.text or "").strip() for leaf in block}
            values.pop("COMMENT", None)
            if local_tag(block) == "METADATA":
                segment.metadata |= values
                comments = (leaf.text or "" for leaf in block if local_tag(leaf) == "COMMENT")
                segment.comments += [" ".join(comment.split()) for comment in comments]
            elif local_tag(block) == "OBSERVATION":
                location, epoch = (
                    f"{segment_location}, observation {len(segment.data) + 1}",
                    values.pop("EPOCH", ""),
                )
                segment.data += [
                    (location, key, f"{epoch} {value}") for key, value in values.items()
                ]
        yield segment_location, segment
