"""Opening a stored posterior, of any release."""

import json
from pathlib import Path
from typing import Any

from substock.core.disk import naming_damage
from substock.core.errors import InputError, require_format
from substock.core.version import POSTERIOR_FORMAT
from substock.estimation.interface.model import Fit
from substock.estimation.interface.stored_notes import StoredNote, with_codes


def _from_format_1(info: dict[str, Any]) -> dict[str, Any]:
    """Format 1 had one model for each life cycle, and did not name it."""
    name = {"brood": "ricker", "biomass": "gompertz"}[info["model"]]
    settings = {key: info[key] for key in ("ages", "bias_correction", "lag") if key in info}
    return {**info, "model_name": name, "settings": settings}


def _add_codes(info: dict[str, Any]) -> None:
    """Earlier releases stored sentences alone. They did not tell a fault from a doubt, and their studies must run."""
    info["failures"] = [StoredNote(text, "", "alert", {}) for text in info["failures"]]
    if tested := info["diagnostics"].get("backtest"):
        tested["notes"] = [
            StoredNote(text, "backtest.unsettled", "note", {}) if "did not converge at" in text else text
            for text in tested["notes"]
        ]


def load_fit(path: str | Path) -> Fit:
    """Open a posterior.nc that substock wrote.

    Args:
        path: The file, from this release or an earlier one.

    Returns:
        The stored fit.
    """
    import xarray as xr

    try:
        with naming_damage(Path(path)), xr.open_datatree(path, engine="h5netcdf") as tree:
            require_format(str(path), tree.attrs["format_version"], POSTERIOR_FORMAT)
            groups = {name: node.to_dataset().load() for name, node in tree.children.items()}
            info = json.loads(tree.attrs["info"])
            if "note_codes" in tree.attrs:
                info = with_codes(info, json.loads(tree.attrs["note_codes"]))
            else:
                _add_codes(info)
            return Fit(groups, _from_format_1(info) if tree.attrs["format_version"] == 1 else info)
    except FileNotFoundError:
        raise InputError(f"{path}: no such file. Keep posterior.nc beside the study that names it.") from None
    except (OSError, KeyError):
        raise InputError(f"{path} is not a posterior that substock wrote. Make one with `substock assess`.") from None
