"""python -m bbqp"""

import sys

from bbqp.cli import main

if __name__ == "__main__":
    sys.exit(main())
