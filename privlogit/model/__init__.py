"""From a formula and the sites' tables to the terms of a model and each site's numeric rows.

Importing this package loads neither pandas nor formulaic.
"""

from privlogit.model.loading import load_site, load_sites, propose
from privlogit.model.model import Model
from privlogit.model.spec import ModelSpec

__all__ = ["Model", "ModelSpec", "load_site", "load_sites", "propose"]
