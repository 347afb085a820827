import sys

from mpirecon.cli.main import main

sys.exit(main())
