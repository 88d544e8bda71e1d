"""Methods that use claim counts."""

__all__ = ["MODELS"]

MODELS: dict[str, str] = {
    "frequency-severity": "frequency_severity:MODEL",
    "adler-kline": "closure:ADLER_KLINE",
    "fisher-lange": "closure:FISHER_LANGE",
    "berquist-sherman-case": "berquist_sherman:CASE_ADEQUACY",
    "berquist-sherman-settlement": "berquist_sherman:SETTLEMENT",
}
