import io

import numpy as np
import openpyxl
import pytest

from mse.reporting.workbook import Sheet, workbook


@pytest.mark.parametrize("large", [False, True])
def test_text_stays_text_and_what_is_no_number_is_left_empty(large):
    texts = ["=1+1", "{=1}", "<r>", "<r><t>a & b</t></r>", "12", "http://example.org", " spaced ", "Ålesund"]
    rows = [[text, 0.5] for text in texts] + [["bell\x07", np.nan], ["none", None], ["far", np.inf]]
    content = workbook([Sheet("One", ["<r>x</r>", "Share"], rows, ["@", "0.0%"])], large)
    sheet = openpyxl.load_workbook(io.BytesIO(content))["One"]
    assert list(sheet.values) == [
        ("<r>x</r>", "Share"),
        *((text, 0.5) for text in texts),
        ("bell ", None),
        ("none", None),
        ("far", None),
    ]
    assert {cell.data_type for cell in sheet["A"]} == {"s"}
    assert (sheet["A1"].font.b, sheet["B2"].number_format, sheet.freeze_panes) == (True, "0.0%", "A2")
