import sys

from covband_service.cli import main

sys.exit(main())
