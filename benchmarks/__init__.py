"""Speed, memory and error beside other libraries. `make bench` runs them all."""
