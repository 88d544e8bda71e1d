"""The methods that every reserving actuary knows."""

__all__ = ["MODELS"]

MODELS: dict[str, str] = {
    "chain-ladder": "chain_ladder:MODEL",
    "bf": "bornhuetter_ferguson:MODEL",
    "expected-loss-ratio": "bornhuetter_ferguson:EXPECTED_LOSS_RATIO",
    "benktander": "bornhuetter_ferguson:BENKTANDER",
    "cape-cod": "bornhuetter_ferguson:CAPE_COD",
    "mack": "mack:MODEL",
    "munich": "munich:MODEL",
    "clark": "clark:LEVELS",
    "clark-cape-cod": "clark:CAPE_COD",
    "case-reserves": "case_reserves:MODEL",
}
