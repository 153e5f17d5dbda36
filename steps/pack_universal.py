#!/usr/bin/env python3
"""Write <system>/model.npz, a model for any IPA phones, from <system>/composed.npz.

Its phone bigram comes from <train>, and its weights are chosen on <dev>. Each language of <dev> and <test> is
then recognised with just the phones that it has there, and compared with <baseline>, which may be <system>.
"""

from phonerec.recipe.packing.any_phones import pack_universal
from phonerec.runtime.step import run_step

if __name__ == "__main__":
    run_step(pack_universal, home="system")
