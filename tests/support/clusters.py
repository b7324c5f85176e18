"""A Dask LocalCluster on loopback, in a process of its own."""

import json
import subprocess
import sys
from contextlib import contextmanager

SCRIPT = """
import json, sys
from distributed import LocalCluster
options = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
with LocalCluster(n_workers=int(sys.argv[1]), threads_per_worker=1, processes=True, **options) as cluster:
    print(json.dumps(cluster.scheduler_address), flush=True)
    for line in sys.stdin:
        busy = [one.address for one in cluster.scheduler.workers.values() if one.processing]
        print(json.dumps([one.pid for one in cluster.workers.values() if one.worker_address in busy]), flush=True)
"""


class Cluster:
    def __init__(self, process):
        self.process, self.address = process, json.loads(process.stdout.readline())

    def busy_workers(self):
        """The process ids of those that have a task."""
        print(file=self.process.stdin, flush=True)
        return json.loads(self.process.stdout.readline())


@contextmanager
def local_cluster(workers):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL, "text": True}
    with subprocess.Popen([sys.executable, "-c", SCRIPT, str(workers)], **pipes) as process:
        yield Cluster(process)
