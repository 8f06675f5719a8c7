"""The settings of a calibration."""

from dataclasses import dataclass

from bayes.tables.options import Options, option


@dataclass(frozen=True, kw_only=True)
class CalibrationSettings(Options):
    scenario: str = option("default", "Which of the model's simulated scenarios to run.")
    replicates: int = option(200, "Data sets simulated at fixed true values.", least=1, most=1_000_000)
    rank_replicates: int | None = option(
        None, "Data sets simulated from the prior; else as many.", least=0, most=1_000_000
    )
    seed: int = option(1, "Makes the run repeatable.", least=0, below=2**53)
    chains: int = option(4, "Chains in each fit. Two take half the time.", least=2, most=64)
    workers: int | None = option(None, "Local processes; else one a core.", least=1, most=1024)
    scheduler: str | None = option(None, "The address of a running Dask cluster, in place of local processes.")
