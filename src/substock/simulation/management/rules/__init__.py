"""Harvest rules. A rule gives one quota per replicate, or a catch for each site and replicate.

Importing a rule here registers it.
"""

from typing import TYPE_CHECKING, Annotated

from pydantic import Field

from substock.core.spec import BareKind, any_kind_in
from substock.simulation.management.control_rule import AnyRule
from substock.simulation.management.custom import BareFunction
from substock.simulation.management.rules.as_managed import AsManaged as AsManaged
from substock.simulation.management.rules.by_site import PastRates as PastRates
from substock.simulation.management.rules.by_site import SiteQuotas as SiteQuotas
from substock.simulation.management.rules.by_site import SiteRates as SiteRates
from substock.simulation.management.rules.custom import CustomRule as CustomRule
from substock.simulation.management.rules.escapement import Escapement as Escapement
from substock.simulation.management.rules.index import IndexRule as IndexRule
from substock.simulation.management.rules.no_fishing import NoFishing as NoFishing
from substock.simulation.management.rules.ramp import Ramp as Ramp
from substock.simulation.management.rules.schedule import Schedule as Schedule
from substock.simulation.management.rules.table import RateTable as RateTable
from substock.simulation.management.rules.threshold import Threshold as Threshold

if TYPE_CHECKING:
    Rule = AnyRule
else:
    Rule = Annotated[any_kind_in(globals()), Field(discriminator="kind"), BareKind, BareFunction]
