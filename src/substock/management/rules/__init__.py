"""Harvest rules. A rule gives one quota per replicate, or a catch for each site and replicate.

Importing a rule here registers it.
"""

from typing import TYPE_CHECKING, Annotated

from pydantic import Field

from substock.core.spec import BareKind, any_kind_in
from substock.management.control_rule import AnyRule
from substock.management.custom import BareFunction
from substock.management.rules.as_managed import AsManaged as AsManaged
from substock.management.rules.by_site import PastRates as PastRates
from substock.management.rules.by_site import SiteQuotas as SiteQuotas
from substock.management.rules.by_site import SiteRates as SiteRates
from substock.management.rules.custom import CustomRule as CustomRule
from substock.management.rules.escapement import Escapement as Escapement
from substock.management.rules.no_fishing import NoFishing as NoFishing
from substock.management.rules.ramp import Ramp as Ramp
from substock.management.rules.schedule import Schedule as Schedule
from substock.management.rules.table import RateTable as RateTable
from substock.management.rules.threshold import Threshold as Threshold

if TYPE_CHECKING:
    Rule = AnyRule
else:
    Rule = Annotated[any_kind_in(globals()), Field(discriminator="kind"), BareKind, BareFunction]
