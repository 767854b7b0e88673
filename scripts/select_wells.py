"""Select monitoring wells and compare with the exhaustive optimum: `combiset wells` as a script."""

import sys

from combiset.cli import main

if __name__ == "__main__":
    sys.argv.insert(1, "wells")
    main()
