"""From a formula and the sites' tables to the terms of a model and each site's numeric rows."""

from privlogit.model.spec import ModelSpec

__all__ = ["ModelSpec"]
