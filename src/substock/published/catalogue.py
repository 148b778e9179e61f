"""The published studies, by name, and the data that each needs."""

from typing import NamedTuple

from substock.core.notes import as_flag

BRISTOL = ("sockeye/Bristol Bay Spawner-Recruit Data_wER.csv", "sockeye/BBay_Beta_priors.csv")
FRASER = ("sockeye/FraserData_05.11.2018.csv", "sockeye/Fraser_beta_priors_HistAv.csv")
SKEENA = ("sockeye/SX_SRdata.txt", "sockeye/SX_SRdata.txt")
CENTRAL_COAST = "central-coast-herring/CC_BIOMASS_Data.csv"
FIVE_STOCKS = "bc-herring/five-stocks.csv"
AUTHORS_RECOVERY = "authors-results/recovery-scenarios.csv"
KUSKOKWIM = tuple(f"kuskokwim-chinook/{name}.csv" for name in ("S_Ests_Oct_18", "H_Ests_Oct_18", "Age_Comp_Data"))
FRASER_PINK = "fraser-pink/fr_pk_spw_har.csv"


class Paper(NamedTuple):
    title: str
    data: tuple[str, ...] = ()
    needs_data: bool = False

    @property
    def about(self) -> str:
        """For the command line's list."""
        use = "needs" if self.needs_data else "more with"
        return f"{self.title} ({use} {as_flag('data')})" if self.data else self.title


PAPERS = {
    "cryptic-collapse": Paper("Okamoto et al. (2020): herring risk over migration, synchrony and policy"),
    "variance-theory": Paper("Okamoto et al. (2020): how harvest raises spatial variability, in theory"),
    "central-coast": Paper("Okamoto et al. (2020): the fit to Central Coast herring", (CENTRAL_COAST,), True),
    "mixed-stock": Paper("Moore et al. (2021): portfolio effects and management control"),
    "sockeye-status": Paper(
        "Moore et al. (2021): the status of 35 sockeye stocks", (*BRISTOL, *FRASER, SKEENA[0]), True
    ),
    "spatial-economics": Paper("Voss et al. (2018): yield when recruits diffuse or go with the older fish"),
    "bc-herring": Paper("Ware and Schweigert (2002): dispersal among BC herring stocks", (FIVE_STOCKS,)),
    "recovery": Paper("Wilson et al. (2022): recovery after disturbance", (AUTHORS_RECOVERY,)),
    "kuskokwim": Paper("Staton et al. (2020): 13 Chinook stocks in one fishery", KUSKOKWIM, True),
    "fraser-pink": Paper("DFO's benchmarks for Fraser pink salmon", (FRASER_PINK,), True),
}
