"""A site's numeric rows, wherever they are kept: in memory, on disk or on a Dask cluster."""

from privlogit.rows.block import Block
from privlogit.rows.site_rows import SiteRows

__all__ = ["Block", "SiteRows"]
