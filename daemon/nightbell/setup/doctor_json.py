"""`doctor`'s findings, one JSON object a line, for the terminal interface.

It runs this as a process: the checks open devices and take seconds, and it must be free to quit.
"""

import json
import sys
from pathlib import Path

from nightbell.setup.doctor import examine
from nightbell.store.home import Home

if __name__ == "__main__":
    for finding in examine(Home(Path(sys.argv[1]))):
        print(json.dumps(finding._asdict()), flush=True)
