"""STDF V4 records, packed field by field as the specification lists them."""

import struct

NO_POSITION = -32768, -32768


class Records:
    def __init__(self, order="<"):
        self.order = order

    def pack(self, layout, *values):
        return struct.pack(self.order + layout, *values)

    def record(self, kind, subkind, *fields):
        body = b"".join(
            bytes([len(field)]) + field.encode("latin-1") if isinstance(field, str) else field
            for field in fields
        )
        return self.pack("HBB", len(body), kind, subkind) + body

    def start(self, lot="L1", version=4):
        far = self.record(0, 10, bytes([1 if self.order == ">" else 2, version]))
        return far + self.record(
            1, 10, self.pack("IIB3sHc", 0, 0, 1, b"P  ", 0, b" "), lot, "", "T7"
        )

    def wafer(self, name, head=1):
        return self.record(2, 10, self.pack("BBI", head, 255, 0), name)

    def wafer_end(self, name, parts=0):
        return self.record(2, 20, self.pack("BBII4i", 1, 255, 0, parts, -1, -1, -1, -1), name)

    def end(self, parts=0):
        """The count of all parts, and the closing record."""
        return self.record(1, 30, self.pack("BBI", 255, 0, parts)) + self.record(1, 20, bytes(4))

    def pin(self, index, name):
        return self.record(1, 60, self.pack("HH", index, 0), f"channel {index}", "", name)

    def open(self, site=1, head=1):
        return self.record(5, 10, bytes([head, site]))

    def result(
        self,
        number,
        value,
        text=None,
        *,
        site=1,
        head=1,
        flags=(0, 0),
        limits=None,
        unit="V",
        options=0b1110,
    ):
        """Without a text the record ends after the result, and without limits after the text."""
        fields = [self.pack("IBBBBf", number, head, site, *flags, value)]
        fields += [] if text is None else [text]
        if limits is not None:
            # The exponents ask for millivolts in print, and must not touch the values.
            fields += ["", self.pack("Bbbbff", options, 3, 3, 3, *limits), unit]
        return self.record(15, 10, *fields)

    def results(self, number, values, text="", *, site=1, flags=0, pins=(), limits=None):
        counts = self.pack("IBBBBHH", number, 1, site, flags, 0, len(pins), len(values))
        fields = [counts, bytes((len(pins) + 1) // 2), self.pack(f"{len(values)}f", *values), text]
        if limits is not None:
            fields += [
                "",
                self.pack(f"Bbbbffff{len(pins)}H", 0b1110, 0, 0, 0, *limits, 0, 0, *pins),
                "V",
            ]
        return self.record(15, 15, *fields)

    def close(self, name="", *, site=1, head=1, flags=0, hard_bin=1, position=NO_POSITION):
        fields = self.pack("BBBHHHhhI", head, site, flags, 0, hard_bin, 65535, *position, 0)
        return self.record(5, 20, fields, str(name))

    def part(self, name, values, *, site=1, head=1, **facts):
        """A whole part, whose tests are called A, B and so on."""
        results = (
            self.result(at, value, chr(65 + at), site=site, head=head)
            for at, value in enumerate(values)
        )
        return (
            self.open(site, head)
            + b"".join(results)
            + self.close(name, site=site, head=head, **facts)
        )
