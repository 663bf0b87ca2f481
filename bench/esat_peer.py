"""Fits ESAT's LS-NMF from 20 starts, and bootstraps the best 20 times, as by its defaults.

Its arguments are a folder with values.csv and uncertainties.csv, and the number of sources. It
writes profiles.csv and contributions.csv there, and prints the seconds of the two steps.
"""

import sys
import time
from pathlib import Path

import numpy as np
from esat.error.bootstrap import Bootstrap
from esat.model.batch_sa import BatchSA


def main(folder: Path, sources: int) -> None:
    # ESAT's Rust routine takes the memory as column after column, which is how pandas gives it.
    values, errors = (
        np.asfortranarray(np.loadtxt(folder / f"{name}.csv", delimiter=","))
        for name in ("values", "uncertainties")
    )
    began = time.time()
    batch = BatchSA(V=values, U=errors, factors=sources, models=20, method="ls-nmf", verbose=False)
    batch.train()
    best = batch.results[batch.best_model]
    fitted = time.time()
    labels = [str(k) for k in range(values.shape[1])]
    Bootstrap(
        sa=best, feature_labels=labels, model_selected=batch.best_model, bootstrap_n=20,
        block_size=4, threshold=0.6, seed=1,
    ).run()
    np.savetxt(folder / "profiles.csv", best.H.T, delimiter=",")
    np.savetxt(folder / "contributions.csv", best.W, delimiter=",")
    print(fitted - began, time.time() - fitted)


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]))
