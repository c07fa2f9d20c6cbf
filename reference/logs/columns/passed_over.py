"""Says which columns look like a measurement of the battery, but were not read."""

import re

from ldecm.reference.logs.columns.records import Records

_TEMPERATURE = r"(?<!at)temp(?!o)|°[cf]|deg ?[cf]|[\[(]k[\])]|therm|ntc"
_ELECTRICAL = r"volt|current|[\[(]m?[av][\])]"


def passed_over(records: Records, has_temperature: bool) -> list[str]:
    """A known make's other columns are known to be of no use, unless a temperature is lacking."""
    is_known = records.family.is_cycler or records.family.is_aircraft
    if is_known and has_temperature:
        return []
    useful = re.compile(_TEMPERATURE if is_known else f"{_TEMPERATURE}|{_ELECTRICAL}", re.I)
    read = {column.position for column in (*records.values, *records.layout.having("cell_voltage"))}
    labels = [
        repr(label.strip()[:60])
        for position, label in enumerate(records.layout.labels)
        if position not in read and useful.search(label[:200])
    ]
    shown = ", ".join(labels[:4]) + (", ..." if len(labels) > 4 else "")
    return [f"passed over {shown}; --column QUANTITY=NAME reads another column"] * bool(labels)
