"""What kind a file is, and its encoding and delimiter."""

import codecs
import csv
import io
import os
import re
from collections import Counter
from pathlib import Path
from typing import Any

from bayes.tables.problems import InputError, refuse

SPREADSHEETS = {".xlsx", ".xlsm", ".xlsb", ".xls", ".ods"}
STATISTICAL = {".dta": "dta", ".sas7bdat": "sas7bdat", ".xpt": "xport", ".sav": "sav", ".zsav": "sav", ".por": "por"}
_PROJECTS = {".jasp": "JASP", ".omv": "jamovi", ".cma": "Comprehensive Meta-Analysis", ".oma": "OpenMeta[Analyst]"}
_PROJECTS |= {".rds": "R", ".rda": "R", ".rdata": "R", ".numbers": "Numbers", ".docx": "Word", ".doc": "Word"}
_SIGNATURES = {b"PK\x03\x04": "a zip archive or a workbook", b"\xd0\xcf\x11\xe0": "a workbook", b"%PDF-": "a PDF"}
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def existing(source: Any, *, folders: bool = False) -> Path:
    if not isinstance(source, str | os.PathLike):
        raise refuse(f"the data are a {type(source).__name__}", "Give a path, or a pandas, polars or Arrow table.")
    path = Path(source)
    if not (path.is_file() or (folders and path.is_dir())):
        raise refuse("there is no such file", "Check the name and the folder.", str(path))
    if not os.access(path, os.R_OK):
        raise refuse("you do not have permission to read the file", "Check its permissions.", str(path))
    return path


def kind(path: Path) -> str:
    suffix = path.suffix.lower()
    if suffix in STATISTICAL:
        return "statistical"
    if suffix in (".parquet", ".pq") or path.is_dir():
        return "parquet"
    return "workbook" if suffix in SPREADSHEETS else "text"


def refuse_documents(path: Path) -> None:
    """Refuse another program's own file, which would otherwise be taken for text in an unknown encoding."""
    if kind(path) != "text":
        return
    if program := _PROJECTS.get(path.suffix.lower()):
        remedy = f"Open it in {program}, export the data as CSV, and give that file."
        raise refuse(f"this is a file in {program}'s own format, which cannot be read", remedy, path.name)
    with path.open("rb") as file:
        start = file.read(8)
    for signature, what in _SIGNATURES.items():
        if start.startswith(signature):
            remedy = "Export the data as CSV, or give the file its proper ending, such as .xlsx, .xls or .zip."
            raise refuse(f"the file is {what}, and not a text table", remedy, path.name)


def detect_encoding(raw: bytes, *, whole: bool = True) -> tuple[str, str | None]:
    """Return the encoding, and a note for the user where it is a guess."""
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if raw.startswith(mark):
            return encoding, None
    start = raw[:2000]
    if start.count(0) > len(start) / 4:
        return ("utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"), None
    try:
        codecs.getincrementaldecoder("utf-8")().decode(raw, final=whole)
    except UnicodeDecodeError:
        return "cp1252", ("The file is not UTF-8, so it was read as Windows-1252. If names look wrong, set `encoding`.")
    return "utf-8", None


def detect_file_encoding(path: Path) -> tuple[str, str | None]:
    """As ``detect_encoding``, reading the file a block at a time."""
    with path.open("rb") as file:
        found = detect_encoding(file.read(1 << 20) + file.readline(1 << 20), whole=False)
        while found[0] == "utf-8" and (block := file.read(1 << 22) + file.readline()):
            if not block.isascii():
                found = detect_encoding(block)
    return found


def decode(raw: bytes, encoding: str, source: str, *, whole: bool = True) -> str:
    try:
        "a".encode(encoding)  # which refuses codecs that are not of text, such as hex
        text = codecs.getincrementaldecoder(encoding)().decode(raw, final=whole)
    except (LookupError, TypeError):
        raise refuse(f"'{encoding}' is not a text encoding", "Try utf-8, utf-16 or cp1252.", source) from None
    except UnicodeError as error:
        remedy = "Save it as UTF-8, or name its encoding with the `encoding` option."
        raise refuse(f"the file is not {encoding} text ({error})", remedy, source) from None
    if not isinstance(text, str) or "\0" in text:
        raise refuse("the file is not a text table", "Save it as CSV or xlsx.", source)
    return text.lstrip("\ufeff").rstrip("\x1a")


def detect_delimiter(text: str) -> str:
    """Return the delimiter that cuts the most lines into one same number of cells."""
    declared = re.match(r'"?sep=(.)"?\s', text)
    if declared:
        return declared[1]

    def score(delimiter: str) -> tuple[int, int]:
        rows = csv.reader(io.StringIO(text[:100_000], newline=None), delimiter=delimiter, skipinitialspace=True)
        widths = Counter(len(row) for row in rows if len(row) > 1)
        return max(((lines, width) for width, lines in widths.items()), default=(0, 0))

    return max("\t;,|", key=score)


def unreadable(path: Path, error: Exception, remedy: str = "Save it again, or export it as CSV.") -> InputError:
    reason = str(error).splitlines()[0].rstrip(".") if str(error) else type(error).__name__
    return refuse(f"the file cannot be read ({reason})", remedy, path.name)
