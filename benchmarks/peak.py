"""`peak.py FILE WORDS...` runs the words, and appends their peak memory in KiB to FILE.

A process counts its parent's memory as its own, so its parent has to be this small.
"""

import os
import sys

_, status, usage = os.wait4(os.posix_spawnp(sys.argv[2], sys.argv[2:], os.environ), 0)
with open(sys.argv[1], "a") as file:
    print(usage.ru_maxrss, file=file)
code = os.waitstatus_to_exitcode(status)
sys.exit(code if code >= 0 else 128 - code)
