"""``python -m qubo_anneal`` is the ``qubo-anneal`` command."""

from ._cli.main import main

raise SystemExit(main())
