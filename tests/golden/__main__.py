"""Write the golden values again: python -m tests.golden STOCK...

Do so only in a commit that says which wrong result it corrects, and keep only the rows that the correction explains.
"""

import sys
import tempfile
from pathlib import Path

from tests.golden.values import FOLDER, of_fits, of_run

for stock in sys.argv[1:]:
    with tempfile.TemporaryDirectory() as out:
        for kind, table in (("fits", of_fits(stock)), ("run", of_run(stock, Path(out)))):
            table.to_csv(FOLDER / f"{stock}-{kind}.csv", float_format="%.10g", lineterminator="\n")
