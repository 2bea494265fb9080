"""What the tests of each release's saved analyses share."""

import openpyxl
import pandas as pd


def repeated(file):
    """Run the code on a workbook's last sheet. Return its result, and the sheets as saved."""
    scope = {}
    exec("\n".join(line for (line,) in openpyxl.load_workbook(file)["repeat"].values), scope)
    return scope["result"], pd.read_excel(file, None, engine="openpyxl")
