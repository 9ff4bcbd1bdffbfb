"""Parse R's files with the library rdata, mended so that models and plots beside a table do no harm."""

from types import ModuleType
from typing import Any

from robustfa.errors import RobustFaError
from robustfa.files.unpacking import check_bytes

STAND_INS = {24: 9, 248: 249, 250: 253, 252: 253}
"""R's types that rdata lacks, each with one that is stored alike: a raw vector as a string, a
package as a namespace, and the base namespace and the unbound value as the global environment."""

CODE, REPEATED, SHARED, PAIRS, PAIRS_WITH_ATTRIBUTES = 21, 243, 244, (2, 6), (239, 240)
"""The types within R's byte code."""


def parsed(raw: bytes, rdata: ModuleType) -> Any:
    """The objects in an R file, as rdata gives them before it converts them."""
    makers = {name: _bounded(name, make) for name, make in rdata.parser.DEFAULT_ALTREP_MAP.items()}
    try:
        return _with_models(raw, makers)
    except RobustFaError:
        raise
    except Exception:  # The file is in R's ASCII format, or rdata's private parser has changed.
        return rdata.parser.parse_data(raw, altrep_constructor_dict=makers)


def _with_models(raw: bytes, makers: dict[bytes, Any]) -> Any:
    from rdata.parser._xdr import ParserXDR

    class StreamParser(ParserXDR):
        def parse_R_object(self, references: Any = None, *_: Any, **__: Any) -> Any:
            with self.file.getbuffer() as data:
                place = self.file.tell() + 3  # The type is the last of the next four bytes.
                data[place] = STAND_INS.get(data[place], data[place])
            return super().parse_R_object(references)

        def _parse_bytecode(self, references: Any, *_: Any, **__: Any) -> Any:
            """Pass over a compiled function, in some of which rdata loses its place."""
            self.parse_int()
            kind, pending = CODE, 1
            while pending:
                if kind in (SHARED, REPEATED):
                    self.parse_int()
                    kind = self.parse_int() if kind == SHARED else kind
                if kind in PAIRS_WITH_ATTRIBUTES:
                    self.parse_R_object(references)
                if kind != REPEATED:  # the instructions, a pair's tag, or a constant
                    self.parse_R_object(references)
                if kind == CODE:
                    pending += self.parse_int()
                elif kind in (*PAIRS, *PAIRS_WITH_ATTRIBUTES):
                    pending += 2
                if pending := pending - 1:
                    kind = self.parse_int()

    body = memoryview(raw)[raw.index(b"X\n", 0, 7) + 2 :]
    return StreamParser(body, expand_altrep=True, altrep_constructor_dict=makers).parse_all()


def _bounded(name: bytes, make: Any) -> Any:
    """R stores 1:n in a few bytes, whatever n is, so its size is checked before it is made."""

    def checked(state: Any) -> Any:
        if name.startswith(b"compact_"):
            check_bytes(8 * state.value[0])
        return make(state)

    return checked
