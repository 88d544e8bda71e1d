"""Methods that project increments from volumes, trends or case reserves."""

__all__ = ["MODELS"]

MODELS: dict[str, str] = {
    "modified-bf": "modified_bf:MODEL",
    "incremental-additive": "additive:MODEL",
    "incremental-multiplicative": "multiplicative:MODEL",
    "complementary-loss-ratio": "additive:COMPLEMENTARY",
    "marker-mohl": "marker_mohl:MODEL",
    "case-outstanding": "case_outstanding:MODEL",
    "brosius": "brosius:MODEL",
    "murphy": "murphy:MODEL",
    "separation": "separation:MODEL",
    "log-linear": "log_linear:MODEL",
}
