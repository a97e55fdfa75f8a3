import csv
import io

from salmon_mcmc.data.decoding import decode
from salmon_mcmc.data.findings import Findings
from salmon_mcmc.data.grid import Grid, Row
from salmon_mcmc.data.safe_csv import unescape


def read_delimited(content: bytes, name: str, findings: Findings) -> Grid:
    reader = csv.reader(io.StringIO(decode(content, name, findings), newline=""))
    return Grid(
        name, [Row(n, [unescape(c) for c in cells]) for n, cells in enumerate(reader, 1) if any(cells)], ","
    )
