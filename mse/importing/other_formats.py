"""Files that cannot be imported: what each is, and the way round it."""

import re
from pathlib import Path

from mse.errors import InputError
from mse.scenario.text import OLD_WORKBOOK, unpacked

_TABLES = "Save its numbers and F at age, M, maturity and masses as CSV tables in one folder, and give that."
_SHEET = "Save the table as .xlsx or CSV, and give that."
_R_OBJECT = (
    "an R object, which only R can open",
    "There, write an FLStock with writeFLStock(), or write the catch and indices, or the numbers and F at age, with "
    "write.csv().",
)
MSETOOL_MODEL = (
    "an operating model of MSEtool, which holds ranges and no data",
    "Give those ranges with --life, or give the stock's data sheet.",
)
_BY_SUFFIX = {
    ".rds .rdata .rda": _R_OBJECT,
    ".r .rmd": ("an R script", "Give the data files that it reads, or the results that it writes."),
    ".ss .ctl .ss_new": ("an input of Stock Synthesis", "Give the Report.sso of the fitted model."),
    ".rep .std .par .cor .tpl .pin": (
        "a file of a model in AD Model Builder, whose layout is that model's own",
        f"For ASAP or BAM, give the .rdat file of the same run. Otherwise: {_TABLES[0].lower()}{_TABLES[1:]}",
    ),
    ".frq .ini .tag": ("a file of MULTIFAN-CL", _TABLES),
    ".csl .csl2": ("an input of CASAL", _TABLES),
    ".cfg": ("a configuration, such as SAM's, and holds no data", "Give the folder of Lowestoft files that it is for."),
    ".inp .a7inp": (
        "an input of AGEPRO or ASPIC",
        "Give the assessment's results, or a table of its catch and indices.",
    ),
    ".xlsb .ods .numbers": ("a workbook of a kind that is not read", _SHEET),
    ".pdf .doc .docx": ("a document", "Copy its table into a spreadsheet, and give that."),
    ".zip .7z .rar .tar .tgz": ("an archive", "Unpack it, and give the folder or one of its files."),
    ".nc .mat .h5 .parquet .feather .sav .dta .mdb .accdb .sqlite": ("a binary file of data", _SHEET),
    ".yaml .yml": ("a scenario already", "Run it with 'mse run'."),
}
_BY_CONTENT = {
    rb"RD[XAB]\d\n|[XAB]\n\0\0\0": _R_OBJECT,
    rb"%PDF": _BY_SUFFIX[".pdf .doc .docx"],
    re.escape(OLD_WORKBOOK): ("an old workbook or document", _SHEET),
    rb'(?s).{0,300}^"?maxage"?,.*^"?Perr"?,': MSETOOL_MODEL,
}


def refuse_other_format(path: Path, raw: bytes) -> None:
    """Raise an error that names the file's format, if it is a known one that is not read. `raw` is its content."""
    suffix = unpacked(path).suffix.casefold()
    found = [each for suffixes, each in _BY_SUFFIX.items() if suffix in suffixes.split()]
    found += [each for start, each in _BY_CONTENT.items() if re.match(start, raw[:20_000], re.MULTILINE)]
    if found:
        raise InputError(f"{path}: this is {found[0][0]}, so it cannot be imported. {found[0][1]}") from None
