"""`python -m certfe.studies.figures FOLDER`."""

import sys

from certfe.studies.figures.drawing import main

if __name__ == "__main__":
    sys.exit(main())
