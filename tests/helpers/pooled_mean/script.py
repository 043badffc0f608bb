from circuits import Fixed
from privlogit.protocol.messages import Opening, Sum, Vector
from privlogit.run.script import ServersHalf

servers = ServersHalf("pooled_mean.servers")

NUMBER = Fixed(96, 32)
TOTALS = Sum("total and rows", lambda plan: Vector(NUMBER, 2))
MEAN = Opening("mean", lambda plan: Vector(NUMBER, 1), "the pooled mean of the column")


def script(run, plan, site):
    totals = run.pool(TOTALS, site.totals)
    mean = run.open(MEAN, run.secret(servers.mean, totals))
    return run.local(site.result, mean)
