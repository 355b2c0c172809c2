"""The parts of `scripts/package`: one module for each kind of file that `make dist` leaves."""
