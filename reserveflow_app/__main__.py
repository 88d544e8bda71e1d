"""`python -m reserveflow_app` is the `reserveflow` command."""

from reserveflow_app.cli import main

if __name__ == "__main__":
    main()
