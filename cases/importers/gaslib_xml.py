"""GasLib's XML: safe parsing, and quantities converted by their unit attribute."""

import math
import re
from collections import Counter
from collections.abc import Iterator
from xml.etree import ElementTree

from cases.errors import CaseError, quoted, refusal, suggest
from cases.reading.text import decode

ATMOSPHERE_BAR = 1.01325
# Each quantity's units, as the factor and offset that give the first of them.
Units = dict[str, tuple[float, float]]
BAR: Units = {"bar": (1, 0), "barg": (1, ATMOSPHERE_BAR), "Pa": (1e-5, 0)}
BAR_DIFFERENCE: Units = BAR | {"barg": (1, 0)}
METRES: Units = {"m": (1, 0), "meter": (1, 0), "mm": (1e-3, 0), "cm": (1e-2, 0), "km": (1e3, 0)}
HEIGHT: Units = METRES | {"": (1, 0)}  # GasLib-24 gives heights no unit
NM3_H: Units = {"m_cube_per_hour": (1, 0), "1000m_cube_per_hour": (1e3, 0), "m_cube_per_s": (3600, 0)}
KELVIN: Units = {"K": (1, 0), "Celsius": (1, 273.15), "Fahrenheit": (5 / 9, 459.67 * 5 / 9)}
KW: Units = {"kW": (1, 0), "W": (1e-3, 0), "MW": (1e3, 0)}
KWH_PER_NM3: Units = {"kWh_per_m_cube": (1, 0), "MJ_per_m_cube": (1 / 3.6, 0)}
KG_PER_NM3: Units = {"kg_per_m_cube": (1, 0)}
PER_MINUTE: Units = {"per_min": (1, 0)}
CUBIC_METRES: Units = {"m_cube": (1, 0)}
PLAIN: Units = {"": (1, 0)}


class GaslibElement:
    """An XML element without its namespace, which remembers the children and attributes asked for."""

    def __init__(self, element: ElementTree.Element, file: str, owner: str = "") -> None:
        self._element, self.file = element, file
        self.tag = element.tag.rpartition("}")[2]
        self.label = f"{self.tag} {element.get('id')!r}" if "id" in element.attrib else owner or self.tag
        self._asked: set[str] = set()

    def fault(self, message: str, remedy: str, part: str | None = None) -> CaseError:
        """An error, for the caller to raise, that names the file and this element."""
        return refusal(self.file, f"{message} ({self.label})", remedy, column=part)

    def children(self, tag: str | None = None) -> Iterator["GaslibElement"]:
        """The child elements with this tag, or all of them. The tag is marked as read."""
        self._asked.add(tag or "")
        found = (GaslibElement(child, self.file, self.label) for child in self._element)
        return (child for child in found if tag in (None, child.tag))

    def within(self, group: str) -> list["GaslibElement"]:
        """The elements inside the children of this name."""
        return [item for child in self.children(group) for item in child.children()]

    def has(self, tag: str) -> bool:
        """Whether there is a child with this tag, which is marked as read."""
        return any(self.children(tag))

    def unread(self) -> Counter[str]:
        """How many children have each tag that was never asked for."""
        return Counter(child.tag for child in self.children() if child.tag not in self._asked)

    def unread_attributes(self) -> list[str]:
        """The names of the attributes that were never asked for."""
        return [name for name in self._element.attrib if name not in self._asked]

    @property
    def text(self) -> str:
        """The element's text, stripped; empty if it has none."""
        return (self._element.text or "").strip()

    def attribute(self, name: str, default: str | None = None) -> str:
        """An attribute's text, or the default. Raises CaseError if there is neither."""
        self._asked.add(name)
        value = self._element.get(name, default)
        if value is None:
            raise self.fault(f"the attribute {name} is missing", "Add it.", self.tag)
        return value.strip()

    def number(self, attribute: str) -> float:
        """An attribute as a finite number. Raises CaseError if it is not one."""
        text = self.attribute(attribute)
        if not re.fullmatch(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", text) or abs(float(text)) == math.inf:
            raise self.fault(f"{quoted(text)} is not a number", "Write it with a decimal point.", self.tag)
        return float(text)

    def value(self, units: Units) -> float:
        """The `value` attribute, converted by the factor and offset that `units` has for its unit."""
        unit = self.attribute("unit", "")
        if unit not in units:
            message = f"the unit {quoted(unit)} is not known here" if unit else "the unit is missing"
            raise self.fault(message, suggest(unit, units), self.tag)
        factor, offset = units[unit]
        return self.number("value") * factor + offset

    def quantity(self, tag: str, units: Units = PLAIN, default: float | None = None) -> float:
        """The value of the child `tag`, which must be there unless it has a default."""
        values = {child.value(units) for child in self.children(tag)}
        if len(values) > 1:
            raise self.fault("it is given twice", "Keep one.", tag)
        if values:
            return values.pop()
        if default is None:
            raise self.fault("it is missing", f'Add <{tag} value="..."/>, with its unit.', tag)
        return default

    def positive(self, tag: str, units: Units = PLAIN) -> float:
        """A child's converted quantity, refused unless it is between 1e-12 and 1e12."""
        value = self.quantity(tag, units)
        if not 1e-12 < value < 1e12:
            raise self.fault(f"{value:g} is out of range", "It must be above 0, and of a real size.", tag)
        return value


def read_xml(data: bytes, label: str) -> GaslibElement:
    """Parse a file to its root element. Invalid XML and declared entities raise CaseError."""
    from defusedxml import DefusedXmlException
    from defusedxml.ElementTree import fromstring

    # Editors that re-encode a file leave its declaration alone, so that counts only if the bytes need it.
    declared = re.match(rb"""<\?xml[^>]*encoding=["']([\w.-]+)""", data)
    try:
        text = data.decode("utf-8-sig")
    except UnicodeDecodeError:
        try:
            text = data.decode(declared[1].decode()) if declared else ""
        except (UnicodeError, LookupError):
            text = ""
    if not text or "\0" in text:
        text = decode(data, label, [])
    try:
        return GaslibElement(fromstring(text.lstrip()), label)
    except DefusedXmlException:
        remedy = "Remove its DOCTYPE: GasLib files have none."
        raise refusal(label, "it declares XML entities, which are never expanded", remedy) from None
    except ElementTree.ParseError as error:
        remedy = "Check that it is a whole GasLib file."
        raise refusal(label, f"this is not valid XML ({error})", remedy, row=error.position[0]) from None
