"""Work in other processes: `ordering` deals it out, `pool` keeps the processes, and `worker` runs in each."""
