"""The marks that result files carry."""

FORMAT_VERSION = 1  # Raising it calls for a tested migration.
SIMULATED_NOTICE = "SIMULATED DATA"
