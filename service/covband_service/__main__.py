import sys

from covband.cli import main

sys.exit(main())
