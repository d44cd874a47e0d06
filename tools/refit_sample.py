"""``python -m tools.refit_sample`` refits the sample's parameters to the real data."""

from mortlib.io.catalogue import DATASETS, load
from mortlib.io.nhanes import write_survey_parameters
from mortlib.io.sample.simulate import refit
from mortlib.io.smoking import write_sample_parameters


def main() -> None:
    """Rewrite every table under ``data/sample``."""
    for name, dataset in DATASETS.items():
        if dataset.files:
            print(f"Fitting {name}")
            refit(name, load(name, sample=False))
    write_sample_parameters()
    write_survey_parameters()


if __name__ == "__main__":
    main()
