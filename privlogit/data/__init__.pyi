from .loading.sites import load_sites as load_sites
from .model import Model as Model, ModelSpec as ModelSpec
