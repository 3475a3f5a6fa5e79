"""Check a certfe certificate without certfe:  python proofs/check.py FILE

Exit status: 0 the claim is proved, 1 it is not, 2 the file is malformed, newer, or past a limit.
"""

import argparse
import os
import re
import sys

import flint

from .conclusions import prove
from .errors import BadFile, NotProved, expect
from .reading import read_file
from .statement import statement


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("file", metavar="FILE", help="a certificate, as written by --certificate")
    path = parser.parse_args(arguments).file
    try:
        release = [int(part) for part in re.findall(r"[0-9]+", flint.__version__)[:2]]
        expect(release >= [0, 9], "python-flint 0.9 or later is needed, as earlier ones have an unsound negation")
        certificate = read_file(path)
        prove(certificate)
    except NotProved as cause:
        print(f"Not proved: {cause}.", file=sys.stderr)
        return 1
    except (BadFile, MemoryError) as cause:
        print(f"Refused: {str(cause) or 'the machine is out of memory'}.", file=sys.stderr)
        return 2
    try:
        print("\n".join(statement(certificate)), flush=True)
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    return 0
