from privlogit.cli import main

raise SystemExit(main())
