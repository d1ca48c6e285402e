"""``python -m twotime``."""

from twotime.cli import main

raise SystemExit(main())
