"""satkit, offline, with arrays in and out. Import it only from here: it reads its tables once, at their first use."""

from pathlib import Path

import astropy_iers_data
import numpy as np
import satkit

from tests.oracles.orekit_data import SATKIT_DATA

satkit.utils.set_offline(True)
satkit.utils.add_search_dir(str(SATKIT_DATA))
satkit.utils.add_search_dir(str(Path(astropy_iers_data.IERS_A_FILE).parent))

_TAI_ORIGIN = satkit.time.from_mjd(51_544.5, satkit.timescale.TAI)


def time(tai_s):
    """One of our instants as satkit's, to a microsecond."""
    return _TAI_ORIGIN + satkit.duration(seconds=float(tai_s))


def gravity(fixed_m, degree):
    """The acceleration beyond a point mass's, from satkit's own copy of EGM2008."""
    whole = satkit.gravity(np.array(fixed_m), degree=degree, model=satkit.gravmodel.egm2008)
    return whole + 3.986004415e14 * np.array(fixed_m) / np.linalg.norm(fixed_m) ** 3


def settings(degree, **choices):
    """EGM2008, the Sun and the Moon, and by default nothing else."""
    usual = {"tide_model": satkit.tidemodel.none, "use_relativistic_correction": False, "enable_interp": False}
    return satkit.propsettings(gravity_degree=degree, gravity_model=satkit.gravmodel.egm2008, **usual | choices)


def propagate(chosen, tai_s, state, elapsed_s):
    return satkit.propagate(np.array(state[:6]), time(tai_s), time(tai_s + elapsed_s), propsettings=chosen).state
