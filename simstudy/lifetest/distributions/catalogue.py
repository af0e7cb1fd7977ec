"""The distributions that are built in as data: each is one formula in catalogue.toml."""

import tomllib
from importlib import resources

from simstudy.lifetest.distributions.definition import Definition

_TABLES = tomllib.loads(resources.files(__package__).joinpath("catalogue.toml").read_text("utf-8"))
CATALOGUE = {name: Definition.from_table(table) for name, table in _TABLES.items()}
