"""Error bars for the law that data came from, of which a model knows only some rows."""

from wbda_sto.studies.bootstrap.procedure import bootstrap, check_data
from wbda_sto.studies.bootstrap.report import Bootstrap

__all__ = ["Bootstrap", "bootstrap", "check_data"]
