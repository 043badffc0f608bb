from .loading.own_site import load_site as load_site
from .loading.sites import load_sites as load_sites, propose as propose
from .model import Model as Model, ModelSpec as ModelSpec
