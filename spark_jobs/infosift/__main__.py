import sys

from infosift.cli.main import main

sys.exit(main())
