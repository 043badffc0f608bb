"""Loading one site's rows for one model, as a study does for several."""

from privlogit.data.loading.own_site import load_together
from privlogit.data.rows.spool import Budget
from privlogit.data.scan.source import open_source


def load_site(data, model, label=None, *, read_options=None, memory=None, scheduler=None, site=None):
    """Give the site's rows, or raise the error that says why it has none."""
    source = open_source(data, read_options, label)
    rows = load_together(source, {"only": model}, Budget(memory), scheduler, site, {"only": ()})["only"]
    if rows.emptiness is not None:
        rows.close()
        raise rows.emptiness
    return rows
