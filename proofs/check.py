"""Check a certfe certificate without certfe:  python proofs/check.py FILE

The code is in the folder checker/, which must lie next to this file.
"""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parent))  # `python -I` and `python -P` leave this folder out

from checker.command import main

if __name__ == "__main__":
    try:
        sys.exit(main())
    except KeyboardInterrupt:
        sys.exit(130)
