"""Excel workbooks. Each worksheet goes through the reader for delimited tables, so the same layouts are understood."""

import io
import warnings
import zipfile
from dataclasses import replace

from fieldsolve.io import delimited
from fieldsolve.io.data import Export
from fieldsolve.io.table_layout import Form, NoTableError
from fieldsolve.io.text import Budget
from fieldsolve.support import limits
from fieldsolve.support.errors import InputError
from fieldsolve.support.remarks import Remark


def read(data: bytes) -> Export:
    tables, skipped = {}, []
    for title, text in worksheets(data).items():
        try:
            tables[title] = delimited.read(
                text, Form(delimiter="\t" if "\t" in text else None)
            )  # one column: pasted lines
        except NoTableError:
            skipped += [Remark("read-as", f"Worksheet {title!r} holds no table.")] * bool(text.strip())
        except InputError as error:
            raise InputError(f"Worksheet {title!r}: {error}") from None
    if not tables:
        raise InputError(
            "No worksheet holds a table of numbers. Formulas count only once Excel has saved their values."
        )
    return Export(
        "Excel workbook",
        [replace(table.sheets[0], name=title) for title, table in tables.items()],
        heading=next(iter(tables.values())).heading if len(tables) == 1 else "",
        notes=tuple(skipped),
        warnings=tuple(warning for table in tables.values() for warning in table.warnings),
    )


def worksheets(data: bytes) -> dict[str, str]:
    """Each worksheet as tab-separated text, a line for each row."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            Budget(len(data)).spend(sum(member.file_size for member in archive.infolist()))
        import openpyxl

        with warnings.catch_warnings(action="ignore"):
            book, texts, budget = (
                openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True),
                {},
                Budget(len(data)),
            )
            for sheet in book.worksheets:
                sheet.reset_dimensions()
                rows = []
                for row in sheet.iter_rows(values_only=True):
                    budget.spend(8 * len(row))
                    rows.append(["" if cell is None else " ".join(str(cell).replace('"', "").split()) for cell in row])
                    if len(rows) > limits.WORKSHEET_ROWS:
                        raise InputError(f"A worksheet has more than {limits.WORKSHEET_ROWS:,} rows, Excel's limit.")
                width = max(map(len, rows), default=0)
                budget.spend(width * len(rows))
                texts[sheet.title] = "".join("\t".join(row + [""] * (width - len(row))) + "\n" for row in rows)
        return texts
    except InputError:
        raise
    except Exception as error:  # from zip, XML and openpyxl, of many kinds
        raise InputError(
            f"This is not a readable .xlsx workbook ({str(error)[:120]}). Save the table as CSV."
        ) from None
