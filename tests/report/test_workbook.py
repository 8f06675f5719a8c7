import io

import numpy as np
import openpyxl
import pandas as pd

from bayes.report.workbook import workbook


def test_text_stays_text_and_figures_stay_figures():
    table = pd.DataFrame({"trial": ["Müller", "=1+1", "a\x07b"], "yi": [0.5, np.nan, np.inf], "converged": True})
    sheet = openpyxl.load_workbook(io.BytesIO(workbook({"estimates.csv": table})))["estimates"]
    assert list(sheet.values) == [tuple(table), ("Müller", 0.5, True), ("=1+1", None, True), ("ab", None, True)]
    assert sheet["A3"].data_type == "s"
