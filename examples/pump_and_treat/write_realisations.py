"""Write the include file of each realisation, as a geostatistics package would."""

import csv
from pathlib import Path

from combiset.problems.plume import draw_transmissivity

here = Path(__file__).parent
folder = here / "template" / "realisations"
folder.mkdir(exist_ok=True)
for table in ("realisations.csv", "test_realisations.csv"):
    for row in csv.DictReader((here / table).read_text().splitlines()):
        lines = [f"# A simulated transmissivity in m2/day, drawn with the seed {row['name']}"]
        for column in draw_transmissivity(int(row["name"])):
            lines.append("TRANSMISSIVITY " + " ".join(f"{cell:.2f}" for cell in column))
        (folder / row["file"]).write_text("\n".join(lines) + "\n")
