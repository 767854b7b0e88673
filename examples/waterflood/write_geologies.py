"""Write an include file for each geology of ensemble.toml, as a geomodelling package would."""

from pathlib import Path

from combiset.problems.waterflood import permeability

folder = Path(__file__).parent / "template" / "geologies"
folder.mkdir(exist_ok=True)
for seed in range(100, 120):
    lines = [f"-- A simulated permeability field in mD, drawn with the seed {seed}.", "PERMX"]
    lines += [" ".join(map(str, cells)) for cells in permeability(seed).reshape(-1, 10).tolist()]
    (folder / f"PERMX_{seed}.INC").write_text("\n".join(lines) + "\n/\n")
