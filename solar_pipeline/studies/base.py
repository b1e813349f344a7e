"""The contract of a study.

The study `some-name` is the module or package `studies.some_name`, with one function:

    run(inputs: Inputs, budget: Budget, folder: Path) -> StudyResult

`folder` is the study's own. Fits kept there by `forecasting.fits.run_fits` let it resume.
"""

from typing import Literal

Budget = Literal["quick", "paper"]
