"""The segments of a CCSDS Tracking Data Message, from KVN or XML, with their values still text."""

import re
from dataclasses import dataclass, field

from ..text.decoding import (
    HEAD_CHARACTERS,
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
    metadata: dict[str, str] = field(default_factory=dict)
    data: list[tuple[str, str, str]] = field(default_factory=list)
    """The place, keyword and "time value" of each line."""
    faults: list[Refusal] = field(default_factory=list)

    def as_message(self) -> str:
        """A whole TDM, so that a refused segment can be read again."""
        lines = ["CCSDS_TDM_VERS = 2.0", "META_START"]
        lines += [f"{keyword} = {value}" for keyword, value in self.metadata.items()]
        lines += ["META_STOP", "DATA_START", *(f"{k} = {value}" for _, k, value in self.data)]
        return "\n".join([*lines, "DATA_STOP"])


def is_tdm(text: str) -> bool:
    return bool(
        re.search(r"(?im)^[ \t]*CCSDS_TDM_VERS[ \t]*=|<(\w+:)?tdm\b", text[:HEAD_CHARACTERS])
    )


def read_segments(text: str) -> Reading[Segment]:
    is_xml = opening_bracket(text) == "<" and re.search(
        r"(?i)<(\w+:)?tdm\b", text[:HEAD_CHARACTERS]
    )
    return _from_xml(without_title(text)) if is_xml else _from_kvn(text)


def _from_kvn(text: str) -> Reading[Segment]:
    segment, place, in_data = None, "", False
    for number, line in numbered_lines(text):
        keyword, equals, value = (part.strip() for part in line.partition("="))
        keyword, here = field_name(keyword), f"line {number}"
        if keyword.startswith(("COMMENT", "#")):
            continue
        if keyword == "META_START" or (
            segment is None and keyword.startswith(("PARTICI", "DATA_S"))
        ):
            if segment:
                segment.faults.append(Refusal(place, "this segment has no DATA_STOP"))
                yield place, segment
            segment, place, in_data = Segment(), here, False
        if (
            segment is None
            and equals
            and keyword.startswith(("ANGLE_1", "ANGLE_2", "RANGE", "DOPPLER"))
        ):
            yield Refusal(here, "it is in no segment", line)
        if segment is None or keyword in ("META_START", "META_STOP"):
            continue
        if keyword == "DATA_START":
            in_data = True
        elif keyword == "DATA_STOP":
            yield place, segment
            segment = None
        elif not equals:
            segment.faults.append(Refusal(here, "it is not KEYWORD = VALUE", line))
        elif in_data:
            segment.data.append((here, keyword, value))
        elif segment.metadata.setdefault(keyword, value) != value:
            segment.faults.append(Refusal(here, f"{keyword[:40]} is given twice", line))
    if segment:
        cut = segment.data.pop()[2] if segment.data else ""  # its number may have lost digits
        segment.faults.append(Refusal(place, "the file is cut short in this segment", cut))
        yield place, segment


def _from_xml(text: str) -> Reading[Segment]:
    for item in xml_elements(text, "SEGMENT"):
        if isinstance(item, Refusal):
            yield item
            continue
        place, segment = item[0], Segment()
        for block in item[1].iter():
            values = {local_tag(leaf): (leaf.text or "").strip() for leaf in block}
            values.pop("COMMENT", None)
            if local_tag(block) == "METADATA":
                segment.metadata |= values
            elif local_tag(block) == "OBSERVATION":
                here, epoch = (
                    f"{place}, observation {len(segment.data) + 1}",
                    values.pop("EPOCH", ""),
                )
                segment.data += [(here, key, f"{epoch} {value}") for key, value in values.items()]
        yield place, segment
